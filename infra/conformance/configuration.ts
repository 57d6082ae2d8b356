import { randomUUID } from 'node:crypto'
import { PATHS } from '../../lib/base/http/paths.ts'
import type { Item } from '../admin/requests.ts'
import { CLIENT_NAME, registerFapiClient, registerMutualTlsClient } from './clients.ts'
import type { TestedProvider } from './provider.ts'
import type { Module, Suite } from './suite.ts'
import type { TestUser } from './users.ts'

/** The suite warns about discovery members that it does not know, and it does not know User Questioning. */
const QUESTIONING_METADATA = [
  'user_questioning_request_endpoint',
  'user_questioning_polling_endpoint',
  'user_statement_jwks_uri',
  'acr_list',
  'amr_list',
]

export function isFapiCiba({ name }: Module): boolean {
  return name.startsWith('fapi-ciba')
}

/** Returns the configuration with which the suite runs one module, after registering any clients that it needs. */
export async function prepareModule(
  suite: Suite,
  provider: TestedProvider,
  module: Module,
  user: TestUser,
): Promise<Item> {
  const { stack, api, clients } = provider
  const server = {
    discoveryUrl: stack.info.issuer + PATHS.discovery,
    allow_unexpected_metadata_fields: QUESTIONING_METADATA,
    login_hint: user.phone_number,
  }
  if (module.variant.client_registration !== 'static_client') {
    const client = { client_name: CLIENT_NAME, initial_access_token: provider.initialAccessToken }
    return { server, client, client2: client }
  }

  // An alias gives the module an address that is known before it exists, so that its clients can register it.
  const alias = randomUUID()
  const moduleUrl = `${suite.origin}/test/a/${alias}`
  const register = isFapiCiba(module) ? registerFapiClient : registerMutualTlsClient
  const [client, client2] = await Promise.all(
    clients.map((credentials) => register(api, credentials, moduleUrl, module.variant)),
  )
  const [mtls, mtls2] = clients.map(({ certificate }) => certificate)
  const configuration = { alias, server, mtls, mtls2, client, client2 }
  if (!isFapiCiba(module)) return configuration

  // Level 2 is what the authenticator API reports for an answer that names no level.
  const request = { hint_type: 'login_hint', hint_value: user.phone_number, acr_value: '2' }
  return {
    ...configuration,
    client: { ...client, ...request },
    client2: { ...client2, ...request },
    resource: { resourceUrl: stack.info.mtls_url + PATHS.userinfo },
    automated_ciba_approval_url: `${provider.approverUrl}/?sub=${user.sub}&action={action}`,
  }
}
