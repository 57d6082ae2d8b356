import { log, note } from '../../base/runtime/log.ts'
import { measure } from '../../base/runtime/metrics.ts'
import type { Opening, Outcome } from '../../data/store/transaction-item.ts'

/** One line for each change of state. */
export function logState({ id, client_id, request }: Opening, state: 'pending' | 'redeemed'): void {
  log.info('transaction', { transaction: id, client_id, kind: request.kind, state })
  note({ transaction: id })
  if (state === 'pending') measure('Requests', 1)
}

export function logOutcome({ id, client_id, request, created_at }: Opening, outcome: Outcome): void {
  const decision = 'decision' in outcome ? outcome.decision : undefined
  const details = {
    method: decision?.method,
    unwanted: decision?.unwanted,
    reason: 'failure' in outcome ? outcome.failure : undefined,
  }
  log.info('transaction', { transaction: id, client_id, kind: request.kind, state: outcome.state, ...details })
  measure('Outcomes', 1, outcome.state)
  if (decision) measure('TimeToDecision', decision.at - created_at)
  if (decision?.unwanted) measure('UnwantedRequests', 1)
}
