import type { TransactionRequest } from '../../data/store/transaction-item.ts'
import { requiredStrength, STRENGTH, type Strength } from '../users/assurance.ts'

export function requestedAcrValues(request: TransactionRequest): string[] {
  return request.kind === 'question' ? [request.wished_acr] : request.acr_values
}

/** What a person whose best is `best` must show in order to approve. */
export function strengthToApprove(request: TransactionRequest, best: Strength): Strength {
  const requestsPasskey = request.kind === 'question' && request.by_passkey && best >= STRENGTH.passkey
  return Math.max(
    requiredStrength(requestedAcrValues(request), best),
    requestsPasskey ? STRENGTH.passkey : STRENGTH.possession,
  ) as Strength
}

/** Whether the answer depends on who the person is, or a link will do for anyone. */
export function mayNeedPasskey(request: TransactionRequest): boolean {
  return strengthToApprove(request, STRENGTH.verifiedPasskey) > STRENGTH.possession
}
