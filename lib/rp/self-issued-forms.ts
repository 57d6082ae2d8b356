import { createHash } from 'node:crypto'
import { calculateJwkThumbprint } from 'jose'

export const ISSUER = 'https://self-issued.me'

export type FormName = 'core' | 'connect-2012'
export type Members = Record<string, unknown>
export type PublicJwk = { kty: 'RSA'; n: string; e: string } | { kty: 'EC'; crv: string; x: string; y: string }

/** Where OpenID Connect Core §7 and OpenID Connect Standard draft 13 §5 differ. */
export interface Form {
  subjectClaim: string
  keyClaim: string
  hintParameter: string
  /** Whether `aud` may be a list. */
  severalAudiences: boolean
  /** The error codes for a request object, by the parameter that brought it. */
  requestObjectErrors: { request: string; request_uri: string }
  writeKey(jwk: PublicJwk): Members
  /** Renames the key's members to their names in RFC 7517. It validates nothing. */
  readKey(written: Members): Members
  subjectOf(jwk: PublicJwk): Promise<string>
}

const FORMS: Record<FormName, Form> = {
  core: {
    subjectClaim: 'sub',
    keyClaim: 'sub_jwk',
    hintParameter: 'id_token_hint',
    severalAudiences: true,
    requestObjectErrors: { request: 'invalid_request_object', request_uri: 'request_uri_not_supported' },
    writeKey: (jwk) => jwk,
    readKey: (written) => written,
    // Core §7.4
    subjectOf: (jwk) => calculateJwkThumbprint(jwk, 'sha256'),
  },
  'connect-2012': {
    subjectClaim: 'user_id',
    keyClaim: 'user_jwk',
    hintParameter: 'id_token',
    severalAudiences: false,
    requestObjectErrors: { request: 'invalid_openid_request_object', request_uri: 'invalid_request_uri' },
    writeKey: (jwk) =>
      jwk.kty === 'RSA' ? { alg: 'RSA', mod: jwk.n, exp: jwk.e } : { alg: 'EC', crv: jwk.crv, x: jwk.x, y: jwk.y },
    readKey: ({ alg, mod, exp, ...rest }) => ({ ...rest, kty: alg, n: mod, e: exp }),
    // Standard draft 13 §5.5, step 5. Its example shows that the members' text is hashed, not the bytes they encode.
    subjectOf: async (jwk) =>
      createHash('sha256')
        .update(jwk.kty === 'RSA' ? jwk.n + jwk.e : jwk.crv + jwk.x + jwk.y)
        .digest('base64url'),
  },
}

const IDENTITY_CLAIMS = Object.values(FORMS).flatMap((form) => [form.subjectClaim, form.keyClaim])

export function formNamed(name: FormName = 'core'): Form {
  if (!Object.hasOwn(FORMS, name)) throw new TypeError('form must be core or connect-2012')
  return FORMS[name]
}

/**
 * Removes the subject and key claims of both forms. Only one form's subject is verified against the key. The other
 * could name anybody, so it must never reach the caller.
 */
export function withoutIdentity(claims: Members): Members {
  return Object.fromEntries(Object.entries(claims).filter(([name]) => !IDENTITY_CLAIMS.includes(name)))
}

export function isObject(value: unknown): value is Members {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}
