import { SECOND, secondsUntil } from '../../base/runtime/clock.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Lease } from '../../data/store/deliveries.ts'
import type { DeliveryKind, TransactionRef } from '../../data/store/transaction-item.ts'

/** How long the notifier may run, in seconds. The stack sets its time-out from this. */
export const NOTIFIER_TIMEOUT = 20

/** Outlasts its holder, so that no two attempts ever overlap. */
export const LEASE = (NOTIFIER_TIMEOUT + 2) * SECOND
const LONGEST_PAUSE = 300

/** What to do with a message: delete it, or see it again after so many seconds. */
export type Disposition = 'done' | { retryIn: number }

/** Seconds to pause after `failures` failures: one at first, then doubling, with jitter to spread a crowd out. */
export function backoff(failures: number): number {
  const ceiling = Math.min(2 ** (failures - 1), LONGEST_PAUSE)
  return Math.ceil(ceiling / 2 + (Math.random() * ceiling) / 2)
}

/** Makes one attempt at a delivery, unless it has ended or it is not this message's turn. */
export async function withLease(
  ref: TransactionRef,
  kind: DeliveryKind,
  attempt: (lease: Lease) => Promise<Disposition>,
  provider: Provider,
): Promise<Disposition> {
  const now = provider.now()
  const lease = await provider.store.deliveries.lease(ref, kind, now, now + LEASE)
  if (lease) {
    return attempt(lease).catch(async (error: unknown) => {
      // Hand the lease back, or a moment's throttling would cost the whole of it.
      await provider.store.deliveries.postpone(lease, 0)
      throw error
    })
  }

  const delivery = (await provider.store.transactions.get(ref))?.[kind]
  return waitUntil(delivery?.status === 'due' ? delivery.not_before : undefined, provider)
}

/** For a message that got no lease. The holder may yet crash, and this may be its own message, so it is kept. */
export function waitUntil(nextAttempt: number | undefined, provider: Provider): Disposition {
  return nextAttempt === undefined ? 'done' : { retryIn: Math.max(1, secondsUntil(nextAttempt, provider.now())) }
}

/** Ends a failed attempt. The pause is written to the item too, so that a duplicate message also observes it. */
export async function retryLater(
  lease: Lease,
  seconds: number,
  provider: Provider,
  ruled_out?: string[],
): Promise<Disposition> {
  await provider.store.deliveries.postpone(lease, provider.now() + seconds * SECOND, ruled_out)
  return { retryIn: seconds }
}

export function attemptNumber({ transaction, kind }: Lease): number {
  return transaction[kind].attempts + 1
}
