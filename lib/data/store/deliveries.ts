import { newId } from '../../base/sealing/handles.ts'
import { type Change, type Table, toTtl } from './table.ts'
import {
  type Delivery,
  type DeliveryKind,
  guardById,
  type Transaction,
  type TransactionRef,
  transactionKey,
} from './transaction-item.ts'

/** The exclusive right to make one delivery attempt, with the transaction as it was when the lease was acquired. */
export interface Lease {
  kind: DeliveryKind
  writeId: string
  transaction: Transaction
}

/** Leases on a transaction's deliveries. SQS may deliver a message twice, and only the lease holder acts on it. */
export class Deliveries {
  readonly #table: Table

  constructor(table: Table) {
    this.#table = table
  }

  /** Acquires the lease. Returns undefined if the delivery has ended or its next attempt is not due yet. */
  async lease(ref: TransactionRef, kind: DeliveryKind, now: number, until: number): Promise<Lease | undefined> {
    const writeId = newId()
    const at = `#${kind}`
    const transaction = await this.#update<Transaction>(ref, {
      update: `SET ${at}.#op = :writeId, ${at}.#not_before = :until`,
      condition: `${at}.#status = :due AND (${at}.#not_before <= :now OR ${at}.#op = :writeId)`,
      values: { writeId, now, until, due: 'due' },
    })
    return transaction && { kind, writeId, transaction }
  }

  /** Records a failed attempt, and delays the next one until `not_before`. */
  postpone(lease: Lease, not_before: number, ruled_out?: string[]): Promise<void> {
    return this.#end(lease, { status: 'due', not_before, ...(ruled_out && { ruled_out }) })
  }

  /** Marks the delivery as failed. If `keepUntil` is set, the TTL is extended to it so that a redrive can work. */
  abandon(lease: Lease, keepUntil?: number): Promise<void> {
    if (keepUntil === undefined) return this.#end(lease, { status: 'dead' })
    return this.#end(lease, { status: 'dead' }, ', #ttl = :ttl', { ttl: toTtl(keepUntil) })
  }

  /** Marks the delivery as done. If `keepUntil` is set, resets the TTL and removes the result kept for a redrive. */
  complete(lease: Lease, keepUntil?: number): Promise<void> {
    if (keepUntil === undefined) return this.#end(lease, { status: 'done' })
    return this.#end(lease, { status: 'done' }, ', #ttl = :ttl REMOVE #pushed_result', { ttl: toTtl(keepUntil) })
  }

  /** Makes an abandoned callback due again. */
  async revive(ref: TransactionRef): Promise<void> {
    await this.#update(ref, {
      update: 'SET #callback_delivery.#status = :due',
      condition: '#callback_delivery.#status = :dead',
      values: { due: 'due', dead: 'dead' },
    })
  }

  async #end({ kind, writeId, transaction }: Lease, changes: Partial<Delivery>, more = '', values = {}): Promise<void> {
    const delivery = {
      ...transaction[kind],
      not_before: 0,
      ...changes,
      attempts: transaction[kind].attempts + 1,
      op: writeId,
    }
    await this.#update(transaction, {
      update: `SET #${kind} = :delivery${more}`,
      // An ended delivery stays ended, even if the lease holder never received the response to that write.
      condition: `#${kind}.#op = :writeId AND #${kind}.#status = :due`,
      values: { ...values, delivery, writeId, due: 'due' },
    })
  }

  #update<Item>(ref: TransactionRef, change: Change): Promise<Item | undefined> {
    return this.#table.update(transactionKey(ref), guardById(ref, change))
  }
}
