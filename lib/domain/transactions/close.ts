import { SECOND } from '../../base/runtime/clock.ts'
import type { Settings } from '../../base/runtime/settings.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Failure, Outcome, Transaction, TransactionRef } from '../../data/store/transaction-item.ts'
import type { CloseResult } from '../../data/store/transactions.ts'
import { requesterOf } from '../clients/identity.ts'
import { logOutcome } from './log.ts'

/** Ends a user's pending transactions: those of one client or one caller, if one is named. */
export async function failPending(
  { user_id, client_id, caller }: { user_id: string; client_id?: string; caller?: string },
  failure: Failure,
  provider: MessagingProvider,
): Promise<void> {
  const pending = await provider.store.inboxes.pending(user_id, provider.now())
  const ending = pending
    .filter((transaction) => transaction.client_id === (client_id ?? transaction.client_id))
    .filter((transaction) => !caller || requesterOf(transaction).caller === caller)
  await Promise.all(ending.map((transaction) => fail(transaction, failure, provider)))
}

/** Ends a transaction that can no longer be answered. The `cause` is for the operator's log. */
export async function fail(
  transaction: Transaction,
  failure: Failure,
  provider: MessagingProvider,
  cause?: string,
): Promise<Transaction | undefined> {
  await queueCallback(transaction, provider)
  return (await close(transaction, { state: 'failed', failure, ...(cause && { cause }) }, provider)).transaction
}

/** Stores the `expired` state, so that an in-flight approval cannot succeed after the expiry was reported. */
export async function expire(ref: TransactionRef, provider: Provider): Promise<Transaction | undefined> {
  return (await close(ref, { state: 'expired' }, provider)).transaction
}

/** Returns the time until which the client is muted if the user reported the request as unwanted, or else 0. */
export function mutesUntil(transaction: Transaction, { limits }: Settings): number {
  const reported = transaction.state === 'denied' && transaction.decision.unwanted
  return reported ? transaction.closed_at + limits.mute * SECOND : 0
}

/**
 * The callback is queued before the outcome is written. A crash between the two leaves a message that finds nothing
 * to report; in the other order it would leave a decision that the client never hears of.
 */
export async function queueCallback(transaction: Transaction, provider: MessagingProvider): Promise<void> {
  if (transaction.callback) await provider.queues.result(transaction)
}

export async function close(ref: TransactionRef, outcome: Outcome, provider: Provider): Promise<CloseResult> {
  const closing = await provider.store.transactions.close(ref, outcome, provider.now())
  if (closing.closed) logOutcome(closing.transaction, outcome)
  return closing
}
