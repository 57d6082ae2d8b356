import { newId } from '../../base/sealing/handles.ts'
import type { Change, Table } from './table.ts'
import { type Outcome, only, type Transaction, type TransactionRef, transactionKey } from './transaction-item.ts'

/** What came of trying to close a transaction, and how it now stands. */
export type Closing = { closed: true; transaction: Transaction } | { closed: false; transaction?: Transaction }

/**
 * The state machine. Each change is one conditional write to one item:
 *
 *     pending ──▶ approved ──▶ redeemed
 *         └─────▶ denied, failed or expired
 *
 * The SDK may repeat a write whose answer it lost. Each carries an `op` by which it knows its own first attempt.
 */
export class Transactions {
  readonly #table: Table

  constructor(table: Table) {
    this.#table = table
  }

  async get(ref: TransactionRef): Promise<Transaction | undefined> {
    const transaction = await this.#table.get<Transaction>(transactionKey(ref))
    return transaction?.id === ref.id ? transaction : undefined
  }

  /** Removes a transaction that was never acknowledged to its client. */
  async withdraw(ref: TransactionRef): Promise<void> {
    await this.#table.delete(transactionKey(ref), only(ref, {}))
  }

  /** Leaves `pending`: by expiry only once the time has come, and in any other way only before. */
  async close(ref: TransactionRef, outcome: Outcome, now: number): Promise<Closing> {
    const op = newId()
    const changes = { ...outcome, closed_at: now, closed_by: op }
    const closed = await this.#update<Transaction>(ref, {
      update: `SET ${Object.keys(changes).map((name) => `#${name} = :${name}`)}`,
      condition: `#state = :pending AND #expires_at ${outcome.state === 'expired' ? '<=' : '>'} :closed_at`,
      values: { ...changes, pending: 'pending' },
    })
    if (closed) return { closed: true, transaction: closed }
    const transaction: (Transaction & { closed_by?: string }) | undefined = await this.get(ref)
    return transaction?.closed_by === op ? { closed: true, transaction } : { closed: false, transaction }
  }

  /** Notes a poll. Gives the transaction as it stood, so `polled_at` is the time of the poll before. */
  async poll(ref: TransactionRef, at: number): Promise<Transaction | undefined> {
    const op = newId()
    const before = await this.#update<Transaction & { polled_by?: string }>(ref, {
      update: 'SET #polled_at = :at, #polled_by = :op',
      values: { at, op },
      returns: 'ALL_OLD',
    })
    return before?.polled_by === op ? { ...before, polled_at: undefined } : before
  }

  /**
   * Takes one of a pending transaction's `limit` tries at its code or number, and says how many wrong ones it has now had.
   * Undefined if none is left. The right code takes the same try each time, so sending it again costs nothing.
   */
  async takeTry(ref: TransactionRef, right: boolean, limit: number): Promise<{ wrong: number } | undefined> {
    const name = right ? 'right' : newId()
    const item = await this.#update<{ tries: Set<string> }>(ref, {
      update: 'ADD #tries :names',
      condition:
        '#state = :pending AND (attribute_not_exists(#tries) OR size(#tries) < :limit OR contains(#tries, :name))',
      values: { pending: 'pending', limit, name, names: new Set([name]) },
    })
    return item && { wrong: item.tries.size - Number(item.tries.has('right')) }
  }

  /** True for exactly one caller. Tokens that will be pushed are stored by the same write that spends the approval. */
  redeem(ref: TransactionRef, pushed_result?: string): Promise<boolean> {
    const op = newId()
    const change = only(ref, {
      update: `SET #state = :redeemed, #redeemed_by = :op${pushed_result ? ', #pushed_result = :pushed_result' : ''}`,
      condition: '#state = :approved OR #redeemed_by = :op',
      values: { approved: 'approved', redeemed: 'redeemed', op, pushed_result },
    })
    return this.#table.spend(transactionKey(ref), change, 'redeemed_by', op)
  }

  #update<Item>(ref: TransactionRef, change: Change): Promise<Item | undefined> {
    return this.#table.update(transactionKey(ref), only(ref, change))
  }
}
