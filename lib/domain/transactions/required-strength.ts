import type { Request } from '../../data/store/transaction-item.ts'
import { PROOF, type Proof, proofNeeded } from '../users/assurance.ts'

export function wishedLevels(request: Request): string[] {
  return request.kind === 'question' ? [request.wished_acr] : request.acr_values
}

/** What a person whose best is `best` must show in order to approve. */
export function proofToApprove(request: Request, best: Proof): Proof {
  const wishesPasskey = request.kind === 'question' && request.by_passkey && best >= PROOF.passkey
  return Math.max(proofNeeded(wishedLevels(request), best), wishesPasskey ? PROOF.passkey : PROOF.possession) as Proof
}

/** Whether the answer depends on who the person is, or a link will do for anyone. */
export function mayNeedPasskey(request: Request): boolean {
  return proofToApprove(request, PROOF.verifiedPasskey) > PROOF.possession
}
