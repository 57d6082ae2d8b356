import { decodeJwt } from 'jose'
import { type Confirmation, thumbprintOf } from '../base/proofs/confirmation.ts'
import { verifyDpopProof } from '../base/proofs/dpop.ts'
import { VerificationError } from './errors.ts'

/** The request in which an access token reached your API. */
export interface PossessionOptions {
  method: string
  /** Built from your own address, and never from the `Host` header. */
  url: string
  /** The `DPoP` header. */
  dpop?: string
  /** The client's TLS certificate, in PEM. */
  certificate?: string
  /** Remembers `id` until `until`, for all your instances, and says whether it was new. */
  isFirstUse: (id: string, until: Date) => Promise<boolean>
}

/**
 * Checks that the caller holds the key or certificate that an access token is bound to, and refuses a token that is
 * bound to neither. It does not verify the token, which your authorizer must have done.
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
