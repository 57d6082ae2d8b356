import { PATHS } from '../../lib/base/http/paths.ts'
import { PERSONAL_SCOPES } from '../../lib/domain/clients/scopes.ts'
import type { AdminApi } from '../admin/admin-api.ts'
import type { Item } from '../admin/requests.ts'
import type { ClientCredentials } from './credentials.ts'
import type { Variant } from './suite.ts'

// Each function registers a client through the management API, and returns it as the suite's configuration wants it.
// `moduleUrl` is the address under which the suite serves the module's endpoints.

export const CLIENT_NAME = 'Conformance suite'

export async function registerMutualTlsClient(
  api: AdminApi,
  { subject }: ClientCredentials,
  moduleUrl: string,
): Promise<Item> {
  const { client_id } = await api.call('POST', PATHS.clients, '', {
    client_name: CLIENT_NAME,
    scope: PERSONAL_SCOPES.join(' '),
    grant_types: ['authorization_code', 'refresh_token'],
    redirect_uris: [`${moduleUrl}/callback`],
    ...authenticationByCertificate(subject),
  })
  return { client_id }
}

export async function registerFapiClient(
  api: AdminApi,
  { subject, publicJwk, privateJwk }: ClientCredentials,
  moduleUrl: string,
  { client_auth_type, ciba_mode }: Variant,
): Promise<Item> {
  const scope = 'openid email offline_access'
  const notificationUrl = `${moduleUrl}/ciba-notification-endpoint`
  const { client_id } = await api.call('POST', PATHS.clients, '', {
    client_name: CLIENT_NAME,
    profile: 'fapi-ciba',
    scope,
    grant_types: ['urn:openid:params:grant-type:ciba', 'refresh_token'],
    jwks: { keys: [publicJwk] },
    tls_client_certificate_bound_access_tokens: true,
    backchannel_authentication_request_signing_alg: 'PS256',
    backchannel_token_delivery_mode: ciba_mode,
    ...(ciba_mode === 'ping' && { backchannel_client_notification_endpoint: notificationUrl }),
    ...(client_auth_type === 'mtls' && authenticationByCertificate(subject)),
  })
  return { client_id, scope, jwks: { keys: [privateJwk] } }
}

function authenticationByCertificate(subject: string): Item {
  return { token_endpoint_auth_method: 'tls_client_auth', tls_client_auth_subject_dn: subject }
}
