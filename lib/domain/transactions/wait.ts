import { setTimeout as sleep } from 'node:timers/promises'
import { recordMetric } from '../../base/runtime/metrics.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Transaction } from '../../data/store/transaction-item.ts'

/** The longest that a long poll is held open, in seconds. API Gateway times out at 30. */
export const MAX_WAIT = 25

const LOOK_EVERY_MS = 300

/**
 * Holds a poll until the transaction leaves `pending` or expires, `deadline` passes, or a newer poll arrives, and then
 * returns the transaction. `polled` comes from `recordPoll`. So one request never occupies more than one Lambda for long.
 */
export async function waitWhilePending<Kind extends Transaction>(
  polled: Kind,
  deadline: number,
  provider: Provider,
): Promise<Kind> {
  const until = Math.min(deadline, polled.expires_at)
  let transaction = polled
  while (transaction.state === 'pending' && transaction.polled_by === polled.polled_by && provider.now() < until) {
    await sleep(Math.min(LOOK_EVERY_MS, until - provider.now()))
    transaction = ((await provider.store.transactions.get(polled)) ?? transaction) as Kind
  }
  // An ordinary client time-out causes this too, so it does not count towards the alarm on limits.
  if (transaction.polled_by !== polled.polled_by) recordMetric('LimitsHitByKind', 1, 'held_polls')
  return transaction
}
