import type { Variant } from './suite.ts'

export interface Plan {
  /** The name on the command line and in the table of results. */
  name: string
  nameInSuite: string
  variant: Variant
}

const SELF_REGISTERED = { client_registration: 'dynamic_client' }
const DISCOVERED = { ...SELF_REGISTERED, server_metadata: 'discovery' }
const CODE = { response_type: 'code' }

function connectPlan(name: string, variant: Variant): Plan {
  return { name, nameInSuite: `oidcc-${name}-certification-test-plan`, variant }
}

function fapiCibaPlan(client_auth_type: string, ciba_mode: string): Plan {
  return {
    name: `fapi-ciba-${client_auth_type}-${ciba_mode}`,
    nameInSuite: 'fapi-ciba-id1-test-plan',
    variant: { client_auth_type, ciba_mode, fapi_ciba_profile: 'plain_fapi', client_registration: 'static_client' },
  }
}

function comprehensivePlan(client_auth_type: string, variant: Variant = {}): Plan {
  return {
    name: `oidcc-${client_auth_type}`,
    nameInSuite: 'oidcc-test-plan',
    variant: { ...SELF_REGISTERED, ...CODE, response_mode: 'default', client_auth_type, ...variant },
  }
}

export const PLANS: Plan[] = [
  connectPlan('basic', DISCOVERED),
  connectPlan('implicit', DISCOVERED),
  connectPlan('hybrid', DISCOVERED),
  connectPlan('formpost-basic', DISCOVERED),
  connectPlan('formpost-implicit', DISCOVERED),
  connectPlan('formpost-hybrid', DISCOVERED),
  connectPlan('config', {}),
  connectPlan('dynamic', CODE),
  connectPlan('rp-initiated-logout', { ...SELF_REGISTERED, ...CODE }),
  connectPlan('3rdparty-init-login', CODE),
  ...['private_key_jwt', 'mtls'].flatMap((method) => ['poll', 'ping'].map((mode) => fapiCibaPlan(method, mode))),
  comprehensivePlan('client_secret_basic'),
  comprehensivePlan('client_secret_post'),
  comprehensivePlan('client_secret_jwt'),
  comprehensivePlan('private_key_jwt'),
  // The suite would register itself with the method `mtls`, which RFC 8705 does not define.
  comprehensivePlan('mtls', { client_registration: 'static_client' }),
  // Assent gives a public client a code only with PKCE, which this plan sends in just one module.
  comprehensivePlan('none', { response_type: 'id_token token' }),
]
