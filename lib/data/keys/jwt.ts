import { decodeJwt, decodeProtectedHeader, errors, type JWTPayload, type ProtectedHeaderParameters } from 'jose'
import { jwtProblem } from '../../base/proofs/structure.ts'

/** How far another party's clock may be from ours, in seconds. */
export const CLOCK_SKEW = 10

/** A JWT that cannot be accepted. The message completes a sentence whose subject is the parameter that held it. */
export class InvalidJwt extends Error {
  readonly expired: boolean

  constructor(reason: string, expired = false) {
    super(reason)
    this.name = 'InvalidJwt'
    this.expired = expired
  }
}

/** Runs `check`, and converts a JWT validation error into the caller's error. Internal and AWS errors are rethrown. */
export async function checkJwt<Result>(
  check: () => Promise<Result>,
  refuse: (error: InvalidJwt) => Error,
): Promise<Result> {
  try {
    return await check()
  } catch (error) {
    if (error instanceof InvalidJwt) throw refuse(error)
    if (error instanceof errors.JOSEError)
      throw refuse(new InvalidJwt(reasonFor(error), error instanceof errors.JWTExpired))
    throw error
  }
}

/** Returns the token if its JSON is within the limits. Pass every JWT and JWE through here before `jose` reads it. */
export function wellFormed(token: string): string {
  const problem = jwtProblem(token)
  if (problem) throw new InvalidJwt(problem)
  return token
}

/** Returns the claims without verifying the signature. Use them only to choose the verification keys. */
export function unverifiedClaims(jwt: string): JWTPayload {
  return decodeJwt(wellFormed(jwt))
}

export function headerOf(jwt: string): ProtectedHeaderParameters & { alg: string } {
  wellFormed(jwt)
  try {
    const { alg, ...rest } = decodeProtectedHeader(jwt)
    if (typeof alg === 'string') return { ...rest, alg }
  } catch {
    // Every kind of malformed header results in the same error below.
  }
  throw new InvalidJwt('is not a well-formed JWT')
}

function reasonFor(error: errors.JOSEError): string {
  if (error instanceof errors.JWTExpired) return 'has expired'
  if (error instanceof errors.JWTClaimValidationFailed) {
    if (error.claim === 'typ') return 'is another kind of token'
    return error.reason === 'missing' ? `has no ${error.claim} claim` : `has an unacceptable ${error.claim} claim`
  }
  if (error instanceof errors.JOSEAlgNotAllowed) return 'uses an algorithm that is not allowed here'
  if (error instanceof errors.JWSSignatureVerificationFailed) return 'has a wrong signature'
  if (error instanceof errors.JWKSNoMatchingKey) return 'matches no known key'
  if (error instanceof errors.JWEDecryptionFailed) return 'cannot be decrypted'
  return 'is not a well-formed JWT'
}
