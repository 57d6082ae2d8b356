import { decodeJwt, decodeProtectedHeader, errors, type JWTPayload, type ProtectedHeaderParameters } from 'jose'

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

/** Runs `check`, and turns a fault of the JWT into the caller's own error. A fault of ours or AWS's passes through. */
export async function checkJwt<Result>(
  check: () => Promise<Result>,
  refuse: (fault: InvalidJwt) => Error,
): Promise<Result> {
  try {
    return await check()
  } catch (fault) {
    if (fault instanceof InvalidJwt) throw refuse(fault)
    if (fault instanceof errors.JOSEError)
      throw refuse(new InvalidJwt(reasonFor(fault), fault instanceof errors.JWTExpired))
    throw fault
  }
}

/** Claims that nobody has vouched for yet. Good only for choosing the keys to verify them with. */
export function unverifiedClaims(jwt: string): JWTPayload {
  return decodeJwt(jwt)
}

export function headerOf(jwt: string): ProtectedHeaderParameters & { alg: string } {
  try {
    const { alg, ...rest } = decodeProtectedHeader(jwt)
    if (typeof alg === 'string') return { ...rest, alg }
  } catch {
    // Whatever is wrong with it, the answer is the same.
  }
  throw new InvalidJwt('is not a well-formed JWT')
}

function reasonFor(fault: errors.JOSEError): string {
  if (fault instanceof errors.JWTExpired) return 'has expired'
  if (fault instanceof errors.JWTClaimValidationFailed) {
    if (fault.claim === 'typ') return 'is another kind of token'
    return fault.reason === 'missing' ? `has no ${fault.claim} claim` : `has an unacceptable ${fault.claim} claim`
  }
  if (fault instanceof errors.JOSEAlgNotAllowed) return 'uses an algorithm that is not allowed here'
  if (fault instanceof errors.JWSSignatureVerificationFailed) return 'has a wrong signature'
  if (fault instanceof errors.JWKSNoMatchingKey) return 'matches no known key'
  if (fault instanceof errors.JWEDecryptionFailed) return 'cannot be decrypted'
  return 'is not a well-formed JWT'
}
