import { SECOND, secondsUntil } from '../../base/runtime/clock.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Lease } from '../../data/store/deliveries.ts'
import type { Channel, TransactionRef } from '../../data/store/transaction-item.ts'

/** How long the notifier may run, in seconds. The stack sets its time-out from this. */
export const NOTIFIER_TIMEOUT = 20

/** Outlasts its holder, so that no two attempts ever overlap. */
export const LEASE = (NOTIFIER_TIMEOUT + 2) * SECOND
const LONGEST_PAUSE = 300

/** What to do with a message: delete it, or see it again after so many seconds. */
export type Next = 'done' | { retryIn: number }

/** Seconds to pause after `failures` failures: one at first, then doubling, with jitter to spread a crowd out. */
export function backoff(failures: number): number {
  const ceiling = Math.min(2 ** (failures - 1), LONGEST_PAUSE)
  return Math.ceil(ceiling / 2 + (Math.random() * ceiling) / 2)
}

/** Makes one attempt at a delivery, unless it has ended or it is not this message's turn. */
export async function withLease(
  ref: TransactionRef,
  channel: Channel,
  attempt: (lease: Lease) => Promise<Next>,
  op: Provider,
): Promise<Next> {
  const now = op.now()
  const lease = await op.store.deliveries.lease(ref, channel, now, now + LEASE)
  if (lease) {
    return attempt(lease).catch(async (fault: unknown) => {
      // Hand the lease back, or a moment's throttling would cost the whole of it.
      await op.store.deliveries.postpone(lease, 0)
      throw fault
    })
  }

  const delivery = (await op.store.transactions.get(ref))?.[channel]
  return waitUntil(delivery?.status === 'due' ? delivery.not_before : undefined, op)
}

/** For a message that got no lease. The holder may yet crash, and this may be its own message, so it is kept. */
export function waitUntil(nextAttempt: number | undefined, op: Provider): Next {
  return nextAttempt === undefined ? 'done' : { retryIn: Math.max(1, secondsUntil(nextAttempt, op.now())) }
}

/** Ends a failed attempt. The pause is written to the item too, so that a duplicate message also observes it. */
export async function retryLater(lease: Lease, seconds: number, op: Provider, ruled_out?: string[]): Promise<Next> {
  await op.store.deliveries.postpone(lease, op.now() + seconds * SECOND, ruled_out)
  return { retryIn: seconds }
}

export function attemptNumber({ transaction, channel }: Lease): number {
  return transaction[channel].attempts + 1
}
