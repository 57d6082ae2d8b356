import { createPublicKey, type JsonWebKey } from 'node:crypto'
import { isIP } from 'node:net'
import * as z from 'zod/mini'
import { OAuthError } from '../../../base/http/errors.ts'
import { checkedString, displayText, webUrl } from '../../../base/http/validation.ts'
import { ASYMMETRIC_ALGORITHMS, SIGNING_ALGORITHMS } from '../../../base/proofs/algorithms.ts'
import { CONTENT_ENCRYPTION_ALGORITHMS, KEY_ENCRYPTION_ALGORITHMS } from '../../../data/keys/decrypt.ts'
import { RESPONSE_ENCRYPTION_ALGORITHMS } from '../../../data/keys/encrypt.ts'
import { MAX_KEYS } from '../../../data/keys/party-keys.ts'
import { AUTH_METHODS, DELIVERY_MODES, type ProfileName } from '../../../data/store/clients.ts'
import { readDistinguishedName } from '../distinguished-name.ts'
import { HMAC_ALGORITHMS } from '../jwt.ts'
import { GRANT_TYPES, PROFILES } from '../profiles.ts'
import { resourceProblem } from '../resources.ts'
import { RESPONSE_TYPES, toResponseType } from '../response-types.ts'

const MAX_LIST = 20
const MIN_RSA_BITS = 2048
const KNOWN_CURVES = ['P-256', 'P-384', 'P-521', 'secp256k1', 'Ed25519', 'Ed448', 'X25519', 'X448']

function isKnownType({ kty, crv }: JsonWebKey): boolean {
  return kty === 'RSA' || ((kty === 'EC' || kty === 'OKP') && (crv === undefined || KNOWN_CURVES.includes(crv)))
}

function keyProblem(jwk: JsonWebKey): string | undefined {
  if ('d' in jwk || 'k' in jwk || 'priv' in jwk) return 'holds a private key; register only the public half'
  // RFC 7517 §5: a key of a type that Assent does not know is ignored.
  if (!isKnownType(jwk)) return undefined
  try {
    const bits = createPublicKey({ key: jwk, format: 'jwk' }).asymmetricKeyDetails?.modulusLength ?? MIN_RSA_BITS
    return bits < MIN_RSA_BITS ? `is an RSA key of fewer than ${MIN_RSA_BITS} bits` : undefined
  } catch {
    return 'is not an RSA, EC or OKP public key'
  }
}

const publicKey = z.looseObject({ kty: z.string() }).check((context) => {
  const message = keyProblem(context.value)
  if (message) context.issues.push({ code: 'custom', message, input: context.value })
})

export const publicKeySet = z.object({
  keys: z.array(publicKey).check(
    z.minLength(1),
    z.maxLength(MAX_KEYS),
    z.refine((keys) => keys.some(isKnownType), 'holds no RSA, EC or OKP public key'),
  ),
})

/** RFC 6749 §3.3 */
export const scopeList = checkedString((text) =>
  /^[\x20\x21\x23-\x5B\x5D-\x7E]{0,1000}$/.test(text)
    ? undefined
    : 'must be scope names in printable ASCII, separated by spaces, at most 1000 characters in all',
)

function listOf<Member extends z.ZodMiniType>(member: Member): z.ZodMiniArray<Member> {
  return z.array(member).check(z.maxLength(MAX_LIST))
}

const responseType = checkedString((type) =>
  toResponseType(type) ? undefined : `must be one of ${RESPONSE_TYPES.join(', ')}`,
)

function certificateName(isValid: (text: string) => unknown, form: string): z.ZodMiniString<string> {
  return checkedString((text) =>
    text.length <= 1000 && isValid(text) ? undefined : `must be ${form}, of at most 1000 characters`,
  )
}

const label = displayText({ maxLength: 200 })

/** The shape of each member. RFC 7591 §2 has unknown members ignored, so they are dropped. */
export const metadataSchema = z.partial(
  z.object({
    profile: z.enum(Object.keys(PROFILES) as ProfileName[]),
    client_name: displayText({ maxLength: 100 }),
    client_uri: webUrl,
    logo_uri: webUrl,
    policy_uri: webUrl,
    tos_uri: webUrl,
    contacts: listOf(label),
    software_id: label,
    software_version: label,
    application_type: z.enum(['web', 'native']),
    scope: scopeList,
    grant_types: listOf(z.enum(GRANT_TYPES)),
    response_types: listOf(responseType),
    redirect_uris: listOf(z.string()),
    post_logout_redirect_uris: listOf(z.string()),
    initiate_login_uri: webUrl,
    default_max_age: z.int().check(z.minimum(0)),
    default_acr_values: listOf(label),
    require_auth_time: z.boolean(),
    request_uris: listOf(webUrl),
    request_object_signing_alg: z.enum(['none', ...ASYMMETRIC_ALGORITHMS, ...HMAC_ALGORITHMS]),
    request_object_encryption_alg: z.enum(KEY_ENCRYPTION_ALGORITHMS),
    request_object_encryption_enc: z.enum(CONTENT_ENCRYPTION_ALGORITHMS),
    require_signed_request_object: z.boolean(),
    require_pushed_authorization_requests: z.boolean(),
    token_endpoint_auth_method: z.enum(AUTH_METHODS),
    token_endpoint_auth_signing_alg: z.enum([...ASYMMETRIC_ALGORITHMS, ...HMAC_ALGORITHMS]),
    tls_client_auth_subject_dn: certificateName(
      readDistinguishedName,
      'a name such as CN=Payments,O=Example Bank,C=GB',
    ),
    tls_client_auth_san_dns: certificateName((text) => /^[a-z\d-]+(\.[a-z\d-]+)*$/i.test(text), 'a host name'),
    tls_client_auth_san_uri: certificateName((text) => URL.canParse(text), 'a URI'),
    tls_client_auth_san_ip: certificateName((text) => isIP(text) && !text.includes('%'), 'an IP address'),
    tls_client_auth_san_email: certificateName((text) => /^[!-?A-~]+@[!-?A-~]+$/.test(text), 'an email address'),
    tls_client_certificate_bound_access_tokens: z.boolean(),
    dpop_bound_access_tokens: z.boolean(),
    authorization_details_types: listOf(label),
    resources: listOf(checkedString(resourceProblem)),
    id_token_signed_response_alg: z.enum(SIGNING_ALGORITHMS),
    id_token_scope_claims: z.boolean(),
    id_token_encrypted_response_alg: z.enum(RESPONSE_ENCRYPTION_ALGORITHMS),
    id_token_encrypted_response_enc: z.enum(CONTENT_ENCRYPTION_ALGORITHMS),
    userinfo_signed_response_alg: z.enum(SIGNING_ALGORITHMS),
    userinfo_encrypted_response_alg: z.enum(RESPONSE_ENCRYPTION_ALGORITHMS),
    userinfo_encrypted_response_enc: z.enum(CONTENT_ENCRYPTION_ALGORITHMS),
    jwks: publicKeySet,
    jwks_uri: z.string(),
    subject_type: z.enum(['public', 'pairwise']),
    sector_identifier_uri: z.string(),
    backchannel_token_delivery_mode: z.enum(DELIVERY_MODES),
    backchannel_client_notification_endpoint: z.string(),
    backchannel_authentication_request_signing_alg: z.enum(ASYMMETRIC_ALGORITHMS),
    backchannel_user_code_parameter: z.boolean(),
    client_notification_endpoint: z.string(),
    number_matching: z.boolean(),
  }),
)

export type SubmittedMetadata = z.output<typeof metadataSchema>

export function invalidMetadata(description: string): OAuthError {
  return new OAuthError('invalid_client_metadata', description)
}
