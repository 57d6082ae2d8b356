import { addLogContext, log } from '../../base/runtime/log.ts'
import { recordMetric } from '../../base/runtime/metrics.ts'
import type { NewTransaction, Outcome } from '../../data/store/transaction-item.ts'

/** One line for each change of state. */
export function logState({ id, client_id, request }: NewTransaction, state: 'pending' | 'redeemed'): void {
  log.info('transaction', { transaction: id, client_id, kind: request.kind, state })
  addLogContext({ transaction: id })
  if (state === 'pending') recordMetric('Requests', 1)
}

export function logOutcome({ id, client_id, request, created_at }: NewTransaction, outcome: Outcome): void {
  const decision = 'decision' in outcome ? outcome.decision : undefined
  const details = {
    method: decision?.method,
    unwanted: decision?.unwanted,
    reason: 'failure' in outcome ? outcome.failure : undefined,
    cause: 'failure' in outcome ? outcome.cause : undefined,
  }
  log.info('transaction', { transaction: id, client_id, kind: request.kind, state: outcome.state, ...details })
  recordMetric('Outcomes', 1, outcome.state)
  if (decision) recordMetric('TimeToDecision', decision.at - created_at)
  if (decision?.unwanted) recordMetric('UnwantedRequests', 1)
}
