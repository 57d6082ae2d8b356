import { decodeJwt } from 'jose'
import { type Confirmation, thumbprintOf } from '../base/proofs/confirmation.ts'
import { verifyDpopProof } from '../base/proofs/dpop.ts'
import { VerificationError } from './errors.ts'

/** The request in which an access token reached your API. */
export interface PossessionOptions {
  /** The request's HTTP method. */
  method: string
  /** The request's URL. Build it from your own address, and never from the `Host` header, which the caller controls. */
  url: string
  /**
   * The `DPoP` header.
   *
   * @default - A token that is bound to a key is rejected.
   */
  dpop?: string
  /**
   * The client's TLS certificate, in PEM.
   *
   * @default - A token that is bound to a certificate is rejected.
   */
  certificate?: string
  /**
   * Detects a replayed DPoP proof. It must store `id` until `until`, atomically and for all your instances, and return
   * true if the id was new. An error thrown here reaches the caller unchanged.
   */
  isFirstUse: (id: string, until: Date) => Promise<boolean>
}

/**
 * Checks that the caller holds the key or certificate to which an access token is bound. It does not verify the token
 * itself, so your authorizer must have done that already.
 *
 * @example
 * ```ts
 * import { verifyPossession } from 'assent/rp'
 *
 * async function checkCaller(request: Request, accessToken: string, isFirstUse: (id: string) => Promise<boolean>) {
 *   await verifyPossession(accessToken, {
 *     method: request.method,
 *     url: `https://api.example.com${new URL(request.url).pathname}`,
 *     dpop: request.headers.get('dpop') ?? undefined,
 *     isFirstUse,
 *   })
 * }
 * ```
 *
 * @throws {VerificationError} If the token is bound to nothing, or if the certificate or DPoP proof is missing, wrong
 * or replayed.
 */
export async function verifyPossession(accessToken: string, options: PossessionOptions): Promise<void> {
  const { method, url, dpop, certificate, isFirstUse } = options
  const { jkt, 'x5t#S256': x5t } = confirmationIn(accessToken)
  if (!jkt && !x5t) throw new VerificationError('the access token is bound to no key or certificate')
  if (x5t && !(certificate && thumbprintOf(certificate) === x5t)) {
    throw new VerificationError('the access token is bound to a certificate that was not shown')
  }
  if (!jkt) return

  if (!dpop) throw new VerificationError('the access token is bound to a key, and came with no DPoP proof')
  const proof = await verifyDpopProof(dpop, { method, url, accessToken })
  if (proof.jkt !== jkt) throw new VerificationError('the access token is bound to another key')
  if (!(await isFirstUse(proof.id, new Date(proof.until)))) {
    throw new VerificationError('the DPoP proof has been used before')
  }
}

function confirmationIn(accessToken: string): Confirmation {
  try {
    return decodeJwt<{ cnf?: Confirmation }>(accessToken).cnf ?? {}
  } catch (cause) {
    throw new VerificationError('the access token is not a JWT', { cause })
  }
}
