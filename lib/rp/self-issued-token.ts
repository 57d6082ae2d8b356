import { decodeJwt, errors, type JWTPayload, jwtVerify } from 'jose'
import { VerificationError } from './errors.ts'
import {
  type Form,
  type FormName,
  formNamed,
  ISSUER,
  isObject,
  type Members,
  withoutIdentity,
} from './self-issued-forms.ts'
import { importKey, type SubjectKey } from './self-issued-keys.ts'

export const MAX_TOKEN_LENGTH = 16_384
/** In seconds. The sender chooses `exp`, so this is what bounds how long a nonce must be remembered. */
export const MAX_TOKEN_AGE = 600
/** How far the provider's clock may be from ours, in seconds. */
const CLOCK_SKEW = 10

/** The values that you passed to `createSelfIssuedRequest`. */
export interface SelfIssuedExpectations {
  /** The request's redirect URI, which must be the token's audience. */
  redirect_uri: string
  /** The request's nonce. Accept each one only once, because the verifier stores nothing. */
  nonce: string
  /**
   * The specification to follow: `core` for OpenID Connect Core §7, or `connect-2012` for OpenID Connect Standard
   * draft 13 §5.
   *
   * @default 'core'
   */
  form?: FormName
}

export interface SelfIssuedIdentity {
  /** The token's `sub` or `user_id`. The token proves only that its sender holds the key that has this subject. */
  subject: string
  /** The other claims, without the key. The user asserts these themselves, and nobody has verified them. */
  claims: Members
}

/**
 * Verifies a self-issued ID token, and returns its subject and claims. It follows the steps in Core §7.5, which have
 * the same numbers in Standard draft 13 §5.5.
 *
 * @example
 * ```ts
 * import { verifySelfIssuedToken } from 'assent/rp'
 *
 * async function signIn(id_token: string, nonce: string) {
 *   const { subject } = await verifySelfIssuedToken(id_token, { redirect_uri: 'https://shop.example/cb', nonce })
 *   return subject
 * }
 * ```
 *
 * @throws {VerificationError} If the token is malformed, expired, wrongly signed or for another request.
 * @throws {TypeError} If `redirect_uri` or `nonce` is missing, or `form` is unknown.
 */
export async function verifySelfIssuedToken(
  id_token: string,
  expected: SelfIssuedExpectations,
): Promise<SelfIssuedIdentity> {
  const form = formNamed(expected.form)
  // Otherwise an undefined expectation would match a token that lacks the claim.
  if (!expected.redirect_uri || !expected.nonce) throw new TypeError('redirect_uri and nonce are required')

  const claims = readClaims(id_token)
  // Step 1. Draft 13 misspells the issuer here, and nowhere else.
  if (claims.iss !== ISSUER) throw refusal(`is not self-issued: its iss is not ${ISSUER}`)
  requireAudience(claims, expected.redirect_uri, form)
  const key = embeddedKey(claims, form)
  await verifySignatureAndTimes(id_token, key)
  // Step 5
  const subject = await form.subjectOf(key.jwk)
  if (claims[form.subjectClaim] !== subject) throw refusal(`has a ${form.subjectClaim} that is not that of its key`)
  // Step 8
  if (claims.nonce !== expected.nonce) throw refusal('does not have the nonce of the request')
  return { subject, claims: withoutIdentity(claims) }
}

function readClaims(token: unknown): JWTPayload {
  if (typeof token !== 'string') throw refusal('is missing')
  if (token.length > MAX_TOKEN_LENGTH) throw refusal(`is longer than ${MAX_TOKEN_LENGTH} characters`)
  try {
    return decodeJwt(token)
  } catch (cause) {
    throw refusal('is not a well-formed JWT', { cause })
  }
}

/** Step 2: in Core `aud` contains the redirect URI, and in draft 13 it is the redirect URI. */
function requireAudience({ aud }: JWTPayload, redirectUri: string, form: Form): void {
  const audiences = form.severalAudiences && Array.isArray(aud) ? aud : [aud]
  if (!audiences.includes(redirectUri)) throw refusal('has an aud that is not the redirect_uri of the request')
}

function embeddedKey(claims: JWTPayload, form: Form): SubjectKey {
  const written = claims[form.keyClaim]
  if (!isObject(written)) throw refusal(`has no ${form.keyClaim} object`)
  return importKey(form.readKey(written), (reason) => refusal(`has a ${form.keyClaim} that ${reason}`))
}

/** Steps 3, 4, 6 and 7. */
async function verifySignatureAndTimes(token: string, key: SubjectKey): Promise<void> {
  try {
    await jwtVerify(token, key.publicKey, {
      algorithms: [key.alg],
      requiredClaims: ['exp'],
      maxTokenAge: MAX_TOKEN_AGE,
      clockTolerance: CLOCK_SKEW,
    })
  } catch (cause) {
    throw refusal(reasonFor(cause, key), { cause })
  }
}

function reasonFor(error: unknown, key: SubjectKey): string {
  if (error instanceof errors.JOSEAlgNotAllowed) return `has an alg other than ${key.alg}, which its key requires`
  if (error instanceof errors.JWSSignatureVerificationFailed) return 'has a wrong signature'
  if (error instanceof errors.JWTExpired) {
    return error.claim === 'iat' ? `was issued more than ${MAX_TOKEN_AGE} seconds ago` : 'has expired'
  }
  if (error instanceof errors.JWTClaimValidationFailed) {
    if (error.reason === 'missing') return `has no ${error.claim} claim`
    return `has an ${error.claim} that is ${error.reason === 'invalid' ? 'not a number' : 'in the future'}`
  }
  return 'is not a well-formed JWT'
}

function refusal(reason: string, options?: ErrorOptions): VerificationError {
  return new VerificationError(`the ID token ${reason}`, options)
}
