import type { TransactionRequest } from '../../data/store/transaction-item.ts'
import { requiredStrength, STRENGTH, type Strength } from '../users/assurance.ts'

export function requestedAcrValues(request: TransactionRequest): string[] {
  return request.kind === 'question' ? [request.wished_acr] : request.acr_values
}

/** Returns the strength required to approve the request, for a user whose strongest method is `best`. */
export function strengthToApprove(request: TransactionRequest, best: Strength): Strength {
  const requestsPasskey = request.kind === 'question' && request.by_passkey && best >= STRENGTH.passkey
  return Math.max(
    requiredStrength(requestedAcrValues(request), best),
    requestsPasskey ? STRENGTH.passkey : STRENGTH.possession,
  ) as Strength
}

/** Returns true if some users would need a passkey to approve, and false if a link is enough for everyone. */
export function mayNeedPasskey(request: TransactionRequest): boolean {
  return strengthToApprove(request, STRENGTH.verifiedPasskey) > STRENGTH.possession
}
