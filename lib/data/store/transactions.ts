import { newId } from '../../base/sealing/handles.ts'
import type { StoredResponse } from './stored-response.ts'
import type { Change, Table } from './table.ts'
import { setIfPresent } from './table.ts'
import { guardById, type Outcome, type Transaction, type TransactionRef, transactionKey } from './transaction-item.ts'

/** Whether this call closed the transaction, and the transaction's current state. */
export type CloseResult = { closed: true; transaction: Transaction } | { closed: false; transaction?: Transaction }

/** With `polled_by`, the approval is spent only if that poll is still the newest. */
type Redemption = Pick<Transaction, 'polled_by' | 'response' | 'pushed_result'>

/**
 * The state machine. Each change is one conditional write to one item:
 *
 *     pending ──▶ approved ──▶ redeemed
 *         └─────▶ denied, failed or expired
 *
 * The SDK may retry a write whose response was lost. Each write carries a `writeId`, so a retry can detect that its
 * first attempt succeeded.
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
    await this.#table.delete(transactionKey(ref), guardById(ref, {}))
  }

  /** Moves a transaction out of `pending`. `expired` is allowed only from `expires_at`, other outcomes only before. */
  async close(ref: TransactionRef, outcome: Outcome, now: number): Promise<CloseResult> {
    const writeId = newId()
    const changes = { ...outcome, closed_at: now, closed_by: writeId }
    const closed = await this.#update<Transaction>(ref, {
      update: `SET ${Object.keys(changes).map((name) => `#${name} = :${name}`)}`,
      condition: `#state = :pending AND #expires_at ${outcome.state === 'expired' ? '<=' : '>'} :closed_at`,
      values: { ...changes, pending: 'pending' },
    })
    if (closed) return { closed: true, transaction: closed }
    const transaction: (Transaction & { closed_by?: string }) | undefined = await this.get(ref)
    return transaction?.closed_by === writeId ? { closed: true, transaction } : { closed: false, transaction }
  }

  /**
   * Makes this poll the newest, unless a later one has been recorded. In the result, `polled_by` is this poll's id and
   * `polled_at` is the time of the previous poll, or of the later one.
   */
  async recordPoll(ref: TransactionRef, at: number): Promise<Transaction | undefined> {
    const writeId = newId()
    const before =
      (await this.#update<Transaction>(ref, {
        update: 'SET #polled_at = :at, #polled_by = :writeId',
        condition: 'attribute_not_exists(#polled_at) OR #polled_at <= :at',
        values: { at, writeId },
        returns: 'ALL_OLD',
      })) ?? (await this.get(ref))
    return (
      before && {
        ...before,
        polled_by: writeId,
        polled_at: before.polled_by === writeId ? undefined : before.polled_at,
      }
    )
  }

  /** Takes the tokens of a push that was never delivered. Returns true for exactly one caller. */
  takePushedResult(ref: TransactionRef, response: StoredResponse | undefined): Promise<boolean> {
    const writeId = newId()
    const change = guardById(ref, {
      update: `SET #redeemed_by = :writeId${setIfPresent({ response })} REMOVE #pushed_result`,
      condition: 'attribute_exists(#pushed_result) OR #redeemed_by = :writeId',
      values: { writeId, response },
    })
    return this.#table.spend(transactionKey(ref), change, 'redeemed_by', writeId)
  }

  /**
   * Uses one of a pending transaction's `limit` tries at its code or number. Returns the number of wrong tries so far,
   * or undefined if no try is left. The right code always uses the same try, so resending it does not use another.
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

  /** Spends the approval, and returns true for exactly one caller. Tokens that may be sent again are stored with it. */
  redeem(ref: TransactionRef, { polled_by, ...stored }: Redemption = {}): Promise<boolean> {
    const writeId = newId()
    const change = guardById(ref, {
      update: `SET #state = :redeemed, #redeemed_by = :writeId${setIfPresent(stored)}`,
      condition: `(#state = :approved${polled_by ? ' AND #polled_by = :polled_by' : ''}) OR #redeemed_by = :writeId`,
      values: { approved: 'approved', redeemed: 'redeemed', writeId, polled_by, ...stored },
    })
    return this.#table.spend(transactionKey(ref), change, 'redeemed_by', writeId)
  }

  #update<Item>(ref: TransactionRef, change: Change): Promise<Item | undefined> {
    return this.#table.update(transactionKey(ref), guardById(ref, change))
  }
}
