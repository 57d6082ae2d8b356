import { OAuthError } from '../../base/http/errors.ts'
import { PATHS } from '../../base/http/paths.ts'
import type { HttpRequest } from '../../base/http/request.ts'
import { type HttpResponse, json } from '../../base/http/response.ts'
import { ASYMMETRIC_ALGORITHMS, SIGNING_ALGORITHMS } from '../../base/proofs/algorithms.ts'
import { CHANNELS } from '../../channels/channels.ts'
import type { PublicProvider } from '../../data/context/provider.ts'
import { CONTENT_ENCRYPTION_ALGORITHMS, KEY_ENCRYPTION_ALGORITHMS } from '../../data/keys/decrypt.ts'
import { RESPONSE_ENCRYPTION_ALGORITHMS } from '../../data/keys/encrypt.ts'
import { AUTH_METHODS, DELIVERY_MODES } from '../../data/store/clients.ts'
import { ASSERTION_ALGORITHMS } from '../../domain/clients/authenticate.ts'
import { usesCertificate } from '../../domain/clients/certificate.ts'
import { PAYMENT_TYPE } from '../../domain/clients/details.ts'
import { GRANT_TYPES } from '../../domain/clients/profiles.ts'
import { PROMPTS, RESPONSE_MODES, RESPONSE_TYPES } from '../../domain/clients/response-types.ts'
import { PERSONAL_SCOPES } from '../../domain/clients/scopes.ts'
import { AMR_VALUES, reachableAcrValues } from '../../domain/users/assurance.ts'
import { CLAIMS_BY_SCOPE } from '../../domain/users/claims.ts'
import { LANGUAGES } from '../../pages/view.ts'

const CACHEABLE = { 'cache-control': 'public, max-age=300' }

const ISSUER_RELATION = 'http://openid.net/specs/connect/1.0/issuer'
const ASSERTING = Object.values(ASSERTION_ALGORITHMS).flat()

/** Discovery §3, RFC 8414 §2 and CIBA §4. The lists are the ones that the endpoints enforce. */
export async function describeProvider(
  _request: HttpRequest,
  { issuer, mtlsOrigin, settings }: PublicProvider,
): Promise<HttpResponse> {
  const authMethods = AUTH_METHODS.filter((method) => mtlsOrigin || !usesCertificate(method))
  const metadata = {
    issuer,
    jwks_uri: issuer + PATHS.jwks,
    authorization_endpoint: issuer + PATHS.authorize,
    end_session_endpoint: issuer + PATHS.logout,
    registration_endpoint: issuer + PATHS.registration,
    client_id_metadata_document_supported: settings.clientIdDocuments && true,
    ...directEndpoints(issuer),
    mtls_endpoint_aliases: mtlsOrigin && directEndpoints(mtlsOrigin),
    tls_client_certificate_bound_access_tokens: Boolean(mtlsOrigin),
    dpop_signing_alg_values_supported: ASYMMETRIC_ALGORITHMS,
    require_pushed_authorization_requests: false,
    // A client may register other types. This is the only one whose fields the pages recognise.
    authorization_details_types_supported: [PAYMENT_TYPE],
    backchannel_token_delivery_modes_supported: DELIVERY_MODES,
    backchannel_authentication_request_signing_alg_values_supported: ASYMMETRIC_ALGORITHMS,
    backchannel_user_code_parameter_supported: true,
    user_statement_jwks_uri: issuer + PATHS.keyArchive,
    acr_list: reachableAcrValues(settings),
    amr_list: [...new Set([...AMR_VALUES, ...CHANNELS.flatMap(({ assurance }) => assurance.amr)])],
    grant_types_supported: GRANT_TYPES,
    response_types_supported: RESPONSE_TYPES,
    response_modes_supported: RESPONSE_MODES,
    code_challenge_methods_supported: ['S256'],
    authorization_response_iss_parameter_supported: true,
    display_values_supported: ['page', 'popup', 'touch', 'wap'],
    prompt_values_supported: PROMPTS,
    ui_locales_supported: LANGUAGES,
    claims_parameter_supported: true,
    request_parameter_supported: true,
    request_uri_parameter_supported: true,
    require_request_uri_registration: false,
    request_object_signing_alg_values_supported: ['none', ...ASSERTING],
    request_object_encryption_alg_values_supported: KEY_ENCRYPTION_ALGORITHMS,
    request_object_encryption_enc_values_supported: CONTENT_ENCRYPTION_ALGORITHMS,
    scopes_supported: [...PERSONAL_SCOPES, 'question'],
    claims_supported: ['sub', 'iss', 'auth_time', 'acr', 'amr', ...[...CLAIMS_BY_SCOPE.values()].flat()],
    acr_values_supported: reachableAcrValues(settings),
    subject_types_supported: ['public', 'pairwise'],
    id_token_signing_alg_values_supported: SIGNING_ALGORITHMS,
    id_token_encryption_alg_values_supported: RESPONSE_ENCRYPTION_ALGORITHMS,
    id_token_encryption_enc_values_supported: CONTENT_ENCRYPTION_ALGORITHMS,
    userinfo_signing_alg_values_supported: SIGNING_ALGORITHMS,
    userinfo_encryption_alg_values_supported: RESPONSE_ENCRYPTION_ALGORITHMS,
    userinfo_encryption_enc_values_supported: CONTENT_ENCRYPTION_ALGORITHMS,
    token_endpoint_auth_methods_supported: authMethods,
    token_endpoint_auth_signing_alg_values_supported: ASSERTING,
    revocation_endpoint_auth_methods_supported: authMethods,
    revocation_endpoint_auth_signing_alg_values_supported: ASSERTING,
    introspection_endpoint_auth_methods_supported: authMethods.filter((method) => method !== 'none'),
    introspection_endpoint_auth_signing_alg_values_supported: ASSERTING,
  }
  return json(metadata, 200, CACHEABLE)
}

/** The endpoints that a client calls directly, without a browser. */
function directEndpoints(origin: string): Record<string, string> {
  return {
    token_endpoint: origin + PATHS.token,
    revocation_endpoint: origin + PATHS.revocation,
    introspection_endpoint: origin + PATHS.introspection,
    userinfo_endpoint: origin + PATHS.userinfo,
    pushed_authorization_request_endpoint: origin + PATHS.pushedRequest,
    backchannel_authentication_endpoint: origin + PATHS.backchannel,
    user_questioning_request_endpoint: origin + PATHS.questioningRequest,
    user_questioning_polling_endpoint: origin + PATHS.questioningPolling,
  }
}

export async function publishKeys(_request: HttpRequest, { keyring }: PublicProvider): Promise<HttpResponse> {
  return json({ keys: await keyring.published() }, 200, CACHEABLE)
}

/** The archive is separate from the JWKS, so that no API accepts an access token signed with a retired key. */
export async function publishKeyArchive(_request: HttpRequest, { keyring }: PublicProvider): Promise<HttpResponse> {
  return json({ keys: await keyring.archive() }, 200, CACHEABLE)
}

/** Discovery §2 and RFC 7033 §4. Every resource gets the same answer, so that none is revealed to be an account. */
export async function answerWebFinger(request: HttpRequest, { issuer }: PublicProvider): Promise<HttpResponse> {
  // Here rel may be repeated, which readQuery refuses.
  const query = new URLSearchParams(request.query)
  const [subject = '', ...others] = query.getAll('resource')
  if (others.length > 0 || !URL.canParse(subject)) {
    throw new OAuthError('invalid_request', 'send one resource, as a URI such as acct:name@example.com')
  }
  const wanted = !query.has('rel') || query.has('rel', ISSUER_RELATION)
  const links = wanted ? [{ rel: ISSUER_RELATION, href: issuer }] : []
  return json({ subject, links }, 200, { ...CACHEABLE, 'content-type': 'application/jrd+json' })
}
