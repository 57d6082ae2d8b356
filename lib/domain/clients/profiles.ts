import type { ErrorCode } from '../../base/http/errors.ts'
import { ASYMMETRIC_ALGORITHMS } from '../../base/proofs/algorithms.ts'
import type { Client, ClientMetadata, DeliveryMode, ProfileName } from '../../data/store/clients.ts'
import type { SigningAlgorithm } from '../../data/store/keys.ts'

export const CIBA_GRANT = 'urn:openid:params:grant-type:ciba'
export const MODRNA_GRANT = 'urn:openid:params:modrna:grant-type:backchannel_request'
/** The grant types that the token endpoint accepts. */
export const TOKEN_GRANTS = [
  'authorization_code',
  CIBA_GRANT,
  MODRNA_GRANT,
  'client_credentials',
  'refresh_token',
] as const
export const GRANT_TYPES = [...TOKEN_GRANTS, 'implicit'] as const

export type Extension =
  'request' | 'requested_expiry' | 'user_code' | 'ui_locales' | 'resource' | 'authorization_details'

/** Describes how an older or industry specification differs from the standard, so that no endpoint is written twice. */
export interface Profile {
  /** The default metadata at registration. */
  defaults: Partial<ClientMetadata>
  /** The allowed values of these metadata members. Listing `undefined` makes a member optional. */
  allowed: { [Member in keyof ClientMetadata]?: (string | boolean | undefined)[] }
  /** The only signing algorithms that the client may use. */
  algorithms?: string[]
  accessTokenAlgorithm: SigningAlgorithm
  /** Every access token is bound to a certificate or a DPoP key. */
  boundTokens: boolean
  rotatesRefreshTokens: boolean
  /** The specification has no `offline_access` scope, so the `refresh_token` grant type alone asks for it. */
  impliesOfflineAccess: boolean
  pkceRequired: boolean
  /** A request for a code may leave out `openid`, or `scope` altogether. */
  plainOAuth: boolean
  /** A client assertion may not write the issuer with a trailing slash, as Auth0's SDKs do. */
  exactIssuer: boolean
  /** Redirect URIs must use HTTPS. Even a native app may not use loopback or a custom scheme. */
  httpsRedirects: boolean
  /** A backchannel request needs `binding_message` or `authorization_details`. */
  contextRequired: boolean
  /** UserInfo generates an `x-fapi-interaction-id` for a request that has none. */
  interactionIds: boolean
  /** Parameters that count as not sent. */
  ignored: string[]
  /** Backchannel parameters that the profile's specification lacks. They are used if valid, and otherwise ignored. */
  extensions: Extension[]
  /** The hint is a `login_hint` of the form `tel:`, `ipport:` or `operatortoken:`. */
  networkHints: boolean
  /** `scope` is required, need not include `openid`, and must contain exactly one `dpv:` purpose to show the user. */
  purposes: boolean
  /** The maximum lifetime of a client assertion or request object in seconds, if shorter than the default. */
  jwtLifetime?: number
  /**
   * A signed request may use the endpoint's URL as its audience. In the browser flow it must have every registered
   * claim, and parameters outside it are ignored.
   */
  endpointRequests: boolean
  backchannelGrant: string
  /** The backchannel request may be JSON. */
  jsonRequests: boolean
  acrValuesRequired: boolean
  /** Registering `client_notification_endpoint` chooses push, and a push always carries a refresh token. */
  notificationMode: boolean
  /** The names under which ID tokens and UserInfo give the subject, and a request may ask for one. */
  subjectClaims: string[]
  /** The names under which an authorization request may carry an ID token as a hint. */
  idTokenHints: string[]
  /** An expired ID token is still accepted as the hint of a backchannel request. */
  acceptsExpiredIdTokenHint: boolean
  /** The claims in which a client assertion may name its client. */
  assertionSubjects: string[]
  /** A request object asks for claims in `userinfo` and `id_token`, and may contradict no parameter outside it. */
  draftRequestObjects: boolean
  /** `birthday` and `updated_time` are returned in addition to `birthdate` and `updated_at`. */
  draftClaims: boolean
  /** UserInfo needs `schema=openid`. */
  schemaRequired: boolean
  idTokenOnRefresh: boolean
  errors: {
    /** The error code for an expired hint, by parameter name. The default is `invalid_request`. */
    expiredHints: Partial<Record<string, ErrorCode>>
    invalidBindingMessage: ErrorCode
    unknownAuthReqId: ErrorCode
    unauthorizedClientStatus: number
    unknownUserStatus: number
    invalidRequestObject: ErrorCode
    invalidSignedRequest: ErrorCode
    /** For `prompt=none`, when the person is signed in to another account than the client wants. */
    otherAccount: ErrorCode
  }
}

const STANDARD: Profile = {
  defaults: {},
  allowed: {},
  // RFC 9068 requires support for RS256, and API Gateway's JWT authorizer is known to accept it.
  accessTokenAlgorithm: 'RS256',
  boundTokens: false,
  rotatesRefreshTokens: true,
  impliesOfflineAccess: false,
  pkceRequired: false,
  exactIssuer: false,
  httpsRedirects: false,
  contextRequired: false,
  interactionIds: false,
  ignored: [],
  extensions: [],
  networkHints: false,
  purposes: false,
  plainOAuth: true,
  endpointRequests: false,
  backchannelGrant: CIBA_GRANT,
  jsonRequests: false,
  acrValuesRequired: false,
  notificationMode: false,
  subjectClaims: ['sub'],
  idTokenHints: ['id_token_hint'],
  acceptsExpiredIdTokenHint: true,
  assertionSubjects: ['sub'],
  draftRequestObjects: false,
  draftClaims: false,
  schemaRequired: false,
  idTokenOnRefresh: true,
  errors: {
    expiredHints: { login_hint_token: 'expired_login_hint_token' },
    invalidBindingMessage: 'invalid_binding_message',
    unknownAuthReqId: 'invalid_grant',
    unauthorizedClientStatus: 400,
    unknownUserStatus: 400,
    invalidRequestObject: 'invalid_request_object',
    invalidSignedRequest: 'invalid_request',
    otherAccount: 'login_required',
  },
}

/** FAPI-CIBA §7.10 */
const FAPI_ALGORITHMS = ['PS256', 'ES256']

export const PROFILES: Record<ProfileName, Profile> = {
  standard: STANDARD,
  'modrna-2017': {
    ...STANDARD,
    backchannelGrant: MODRNA_GRANT,
    jsonRequests: true,
    acrValuesRequired: true,
    notificationMode: true,
    impliesOfflineAccess: true,
    extensions: ['request', 'requested_expiry', 'user_code', 'ui_locales', 'resource', 'authorization_details'],
    acceptsExpiredIdTokenHint: false,
    errors: {
      ...STANDARD.errors,
      expiredHints: { login_hint_token: 'expired_token', id_token_hint: 'expired_token' },
      invalidBindingMessage: 'invalid_request',
      unknownAuthReqId: 'unknown_auth_req_id',
      unauthorizedClientStatus: 403,
      unknownUserStatus: 404,
    },
  },
  'connect-2012': {
    ...STANDARD,
    plainOAuth: false,
    impliesOfflineAccess: true,
    subjectClaims: ['sub', 'user_id'],
    idTokenHints: ['id_token', 'id_token_hint'],
    assertionSubjects: ['sub', 'prn'],
    draftRequestObjects: true,
    draftClaims: true,
    schemaRequired: true,
    idTokenOnRefresh: false,
    errors: {
      ...STANDARD.errors,
      invalidRequestObject: 'invalid_openid_request_object',
      otherAccount: 'session_selection_required',
    },
  },
  'fapi-ciba': {
    ...STANDARD,
    defaults: {
      token_endpoint_auth_method: 'private_key_jwt',
      id_token_signed_response_alg: 'PS256',
      require_pushed_authorization_requests: true,
    },
    allowed: {
      token_endpoint_auth_method: ['private_key_jwt', 'tls_client_auth', 'self_signed_tls_client_auth'],
      backchannel_token_delivery_mode: ['poll', 'ping'],
      backchannel_authentication_request_signing_alg: FAPI_ALGORITHMS,
      id_token_signed_response_alg: FAPI_ALGORITHMS,
      token_endpoint_auth_signing_alg: [...FAPI_ALGORITHMS, undefined],
      userinfo_signed_response_alg: [...FAPI_ALGORITHMS, undefined],
      request_object_signing_alg: [...FAPI_ALGORITHMS, undefined],
      response_types: ['code'],
      require_pushed_authorization_requests: [true],
    },
    algorithms: FAPI_ALGORITHMS,
    accessTokenAlgorithm: 'PS256',
    boundTokens: true,
    rotatesRefreshTokens: false,
    pkceRequired: true,
    exactIssuer: true,
    httpsRedirects: true,
    contextRequired: true,
    interactionIds: true,
  },
  camara: {
    ...STANDARD,
    defaults: { token_endpoint_auth_method: 'private_key_jwt', subject_type: 'pairwise' },
    allowed: {
      token_endpoint_auth_method: ['private_key_jwt'],
      backchannel_token_delivery_mode: ['poll', undefined],
      backchannel_user_code_parameter: [false, undefined],
      subject_type: ['pairwise'],
      request_object_signing_alg: [...ASYMMETRIC_ALGORITHMS, undefined],
      response_types: ['code'],
    },
    algorithms: ASYMMETRIC_ALGORITHMS,
    ignored: ['acr_values', 'binding_message', 'user_code', 'requested_expiry'],
    networkHints: true,
    purposes: true,
    plainOAuth: false,
    jwtLifetime: 300,
    endpointRequests: true,
    errors: { ...STANDARD.errors, invalidSignedRequest: 'invalid_request_object' },
  },
}

export function profileOf(client: Client): Profile {
  return PROFILES[client.metadata.profile]
}

/** Filters `algorithms` to those that the client's profile allows for signing. */
export function algorithmsFor(client: Client, algorithms: string[]): string[] {
  return algorithms.filter((alg) => profileOf(client).algorithms?.includes(alg) ?? true)
}

export interface Backchannel {
  mode: DeliveryMode
  /** Where a ping or a push goes. */
  endpoint?: string
}

/** How a client gets its backchannel results, or undefined if it may make no backchannel request. */
export function backchannelOf(metadata: ClientMetadata): Backchannel | undefined {
  const { notificationMode, backchannelGrant } = PROFILES[metadata.profile]
  const granted = metadata.grant_types.includes(backchannelGrant)
  if (notificationMode) {
    const endpoint = metadata.client_notification_endpoint
    return granted ? { mode: endpoint ? 'push' : 'poll', endpoint } : undefined
  }
  const { backchannel_token_delivery_mode: mode, backchannel_client_notification_endpoint: endpoint } = metadata
  // CIBA §4: a push client needs no grant type, as it never calls the token endpoint.
  return mode && (granted || mode === 'push') ? { mode, endpoint } : undefined
}
