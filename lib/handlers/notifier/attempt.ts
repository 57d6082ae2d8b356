import { SECOND, secondsUntil } from '../../base/runtime/clock.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Lease } from '../../data/store/deliveries.ts'
import type { DeliveryKind, TransactionRef } from '../../data/store/transaction-item.ts'

/** How long the notifier may run, in seconds. The stack sets its time-out from this. */
export const NOTIFIER_TIMEOUT = 20

/** The lease is longer than the function's timeout, so that two attempts never overlap. */
export const LEASE = (NOTIFIER_TIMEOUT + 2) * SECOND
const LONGEST_PAUSE = 300

/** Whether to delete a message, or to receive it again after a visibility timeout of `retryIn` seconds. */
export type Disposition = 'done' | { retryIn: number }

/** Returns the delay in seconds after `failures` failures: exponential backoff from one second, with jitter. */
export function backoff(failures: number): number {
  const ceiling = Math.min(2 ** (failures - 1), LONGEST_PAUSE)
  return Math.ceil(ceiling / 2 + (Math.random() * ceiling) / 2)
}

/**
 * Returns the delay in seconds after Assent's own error. A message is also received when it waits for a lease or its
 * worker dies, so its receive count alone could delay a new message by minutes. Its age limits the delay too.
 */
export function pauseAfterError(receiveCount: number, ageMs: number): number {
  return Math.max(1, Math.min(backoff(receiveCount), Math.ceil(ageMs / SECOND / 2)))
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
      // Release the lease, or brief throttling would delay the retry until the lease expired.
      await provider.store.deliveries.postpone(lease, 0)
      throw error
    })
  }

  const delivery = (await provider.store.transactions.get(ref))?.[kind]
  return waitUntil(delivery?.status === 'due' ? delivery.not_before : undefined, provider)
}

/** Keeps a message that did not get the lease, because the holder may still crash and this may be its own message. */
export function waitUntil(nextAttempt: number | undefined, provider: Provider): Disposition {
  return nextAttempt === undefined ? 'done' : { retryIn: Math.max(1, secondsUntil(nextAttempt, provider.now())) }
}

/** Ends a failed attempt. The delay is also stored on the item, so that a duplicate message respects it too. */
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
