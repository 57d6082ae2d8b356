import type { KeySource } from '../../base/runtime/settings.ts'
import type { Entry } from './directory.ts'
import type { SigningAlgorithm } from './keys.ts'
import type { RegistrarTerms } from './registrars.ts'

export const DELIVERY_MODES = ['poll', 'ping', 'push'] as const
export type DeliveryMode = (typeof DELIVERY_MODES)[number]
export type ProfileName = 'standard' | 'modrna-2017' | 'connect-2012' | 'fapi-ciba' | 'camara'
export const AUTH_METHODS = [
  'client_secret_basic',
  'client_secret_post',
  'client_secret_jwt',
  'private_key_jwt',
  'tls_client_auth',
  'self_signed_tls_client_auth',
  'none',
] as const
export type AuthMethod = (typeof AUTH_METHODS)[number]

/** The registered metadata that Assent acts on, under the names of RFC 7591, OpenID Connect and CIBA. */
export interface ClientMetadata extends KeySource {
  profile: ProfileName
  client_name?: string
  logo_uri?: string
  policy_uri?: string
  tos_uri?: string
  application_type?: 'web' | 'native'
  scope: string
  grant_types: string[]
  response_types: string[]
  redirect_uris?: string[]
  post_logout_redirect_uris?: string[]
  initiate_login_uri?: string
  default_max_age?: number
  default_acr_values?: string[]
  request_uris?: string[]
  request_object_signing_alg?: string
  require_signed_request_object?: boolean
  require_pushed_authorization_requests?: boolean
  token_endpoint_auth_method: AuthMethod
  token_endpoint_auth_signing_alg?: string
  tls_client_auth_subject_dn?: string
  tls_client_auth_san_dns?: string
  tls_client_auth_san_uri?: string
  tls_client_auth_san_ip?: string
  tls_client_auth_san_email?: string
  tls_client_certificate_bound_access_tokens?: boolean
  dpop_bound_access_tokens?: boolean
  authorization_details_types?: string[]
  /** The APIs that the client may request as a `resource`. If this is absent, it may request any. */
  resources?: string[]
  id_token_signed_response_alg: SigningAlgorithm
  /** The ID token has the claims of the granted scopes, although UserInfo has them too. */
  id_token_scope_claims?: boolean
  id_token_encrypted_response_alg?: string
  id_token_encrypted_response_enc?: string
  userinfo_signed_response_alg?: SigningAlgorithm
  userinfo_encrypted_response_alg?: string
  userinfo_encrypted_response_enc?: string
  subject_type: 'public' | 'pairwise'
  sector_identifier_uri?: string
  backchannel_token_delivery_mode?: DeliveryMode
  backchannel_client_notification_endpoint?: string
  backchannel_authentication_request_signing_alg?: string
  backchannel_user_code_parameter?: boolean
  client_notification_endpoint?: string
  number_matching?: boolean
}

/** The terms of the initial access token are copied here, because a client outlives its token. */
export interface Registration extends RegistrarTerms {
  /** The id of the initial access token. A client that was stored without it counts alone against every limit. */
  registrar?: string
  /** The members that the operator has set or removed, which the client can no longer change. */
  pinned?: string[]
  /** How many times the registration access token has been replaced. */
  token_generation?: number
}

/** A client's name as people are shown it. */
export interface ClientName {
  client_name: string
  /** The client chose the name itself, and the operator has not confirmed it. */
  client_name_unverified?: true
}

export interface Client extends Entry {
  metadata: ClientMetadata
  /** Sealed and not hashed, because `client_secret_jwt` needs the secret itself. */
  secret?: string
  /** The revision that set the secret, if it has ever been replaced. */
  secret_revision?: number
  previous_secret?: { secret: string; until: number; revision?: number }
  disabled?: boolean
  /** The revision that last disabled the client. */
  disabled_revision?: number
  /** What pairwise subjects are derived from. Absent for a client that gets public subjects. */
  sector?: string
  /** Present if the client used dynamic registration. */
  registered?: Registration
  created_at: number
}
