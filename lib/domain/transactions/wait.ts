import { setTimeout as sleep } from 'node:timers/promises'
import type { Provider } from '../../data/context/provider.ts'
import type { Transaction } from '../../data/store/transaction-item.ts'

/** The longest that a long poll is held open, in seconds. API Gateway times out at 30. */
export const MAX_WAIT = 25

const LOOK_EVERY_MS = 300

/** Returns the transaction as soon as it leaves `pending`, or its current state at `deadline` or at its expiry. */
export async function waitWhilePending<Kind extends Transaction>(
  known: Kind,
  deadline: number,
  provider: Provider,
): Promise<Kind> {
  const until = Math.min(deadline, known.expires_at)
  let transaction = known
  while (transaction.state === 'pending' && provider.now() < until) {
    await sleep(Math.min(LOOK_EVERY_MS, until - provider.now()))
    transaction = ((await provider.store.transactions.get(known)) ?? transaction) as Kind
  }
  return transaction
}
