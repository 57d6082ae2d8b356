import { DAY } from '../../base/runtime/clock.ts'
import type { NewTransaction } from '../../data/store/transaction-item.ts'

/** The longest retention that SQS allows. The stack sets it on the dead-letter queues. */
export const DEAD_LETTER_RETENTION = 14 * DAY

/** Returns the time for the item's TTL. Until then, the transaction's link can still show the outcome. */
export function keepUntil({ expires_at }: NewTransaction): number {
  return expires_at + DAY
}

/** An undelivered callback may become a dead letter, and a redrive of that needs the item. */
export function keepUndeliveredUntil(transaction: NewTransaction): number {
  return keepUntil(transaction) + (transaction.callback ? DEAD_LETTER_RETENTION : 0)
}

/** A dead letter made now can be redriven on its last day, and the retries that follow need the item too. */
export function keepForRedrive(now: number): number {
  return now + DEAD_LETTER_RETENTION + DAY
}
