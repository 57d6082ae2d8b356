import { partitionKey } from './layout.ts'
import { type Table, toTtl } from './table.ts'
import {
  type Delivery,
  inboxKey,
  isOpen,
  type NewTransaction,
  positionOf,
  type Transaction,
  transactionKey,
} from './transaction-item.ts'

/** The state of the per-user limits at the time when a transaction was opened. */
export interface Ledger {
  /** The positions of the earlier transactions that were still pending. */
  pending: number[]
  /** For each rate limit in use, when it will have recovered in full. */
  pace: Record<string, number>
  /** The time until which each muted caller is muted, by its id. */
  muted: Record<string, number>
}

export interface Inbox {
  /** The position at which the next transaction must be opened. */
  next: number
  /** The ledger of the latest transaction. */
  ledger: Ledger
  /** Every transaction that may be pending, oldest first. */
  recent: Transaction[]
}

type Item = Transaction & { ledger: Ledger }

/**
 * A user's transactions form a log with sequence numbers (positions), and each carries a ledger that summarizes the
 * earlier ones. The latest item therefore points to every pending transaction, however long the history is.
 *
 * Concurrent requests that read the same ledger try to write the same position. Only one conditional write succeeds,
 * and the other request checks the limits again and retries. The limits hold under any race, at the cost of one read.
 */
export class Inboxes {
  readonly #table: Table

  constructor(table: Table) {
    this.#table = table
  }

  /** Transactions in `known`, which the caller has just read, are not read again. */
  async read(user_id: string, known: Transaction[] = []): Promise<Inbox> {
    const [latest] = await this.#table.last<Item>(partitionKey('inbox', user_id), 1)
    if (!latest) return { next: 0, ledger: { pending: [], pace: {}, muted: {} }, recent: [] }

    const at = (position: number): Transaction | Promise<Transaction | undefined> =>
      known.find((seen) => positionOf(seen) === position) ?? this.#table.get(inboxKey(user_id, position))
    const earlier = await Promise.all(latest.ledger.pending.map(at))
    const recent = [...earlier.filter((transaction) => transaction !== undefined), latest]
    return { next: positionOf(latest) + 1, ledger: latest.ledger, recent }
  }

  /** Oldest first. */
  async pending(user_id: string, now: number): Promise<Transaction[]> {
    return (await this.read(user_id)).recent.filter((transaction) => isOpen(transaction, now))
  }

  /** Newest first. */
  history(user_id: string, limit: number): Promise<Transaction[]> {
    return this.#table.last(partitionKey('inbox', user_id), limit)
  }

  /** Stores a pending transaction. Returns false if another transaction took its position first. */
  async append(transaction: NewTransaction, ledger: Ledger, keepUntil: number): Promise<boolean> {
    const due: Delivery = { status: 'due', attempts: 0, not_before: 0 }
    const item = {
      ...transaction,
      ledger,
      state: 'pending',
      prompt_delivery: due,
      callback_delivery: due,
      ttl: toTtl(keepUntil),
    }
    const key = transactionKey(transaction)
    if (await this.#table.put(key, item, { condition: 'attribute_not_exists(#pk)' })) return true
    // If the SDK retried this write, the existing item may come from its first attempt.
    return (await this.#table.get<Item>(key))?.id === transaction.id
  }
}
