import { PERSONAL_PARTITIONS, partitionKey } from './layout.ts'
import { type Table, WRITES_AT_ONCE } from './table.ts'
import { guardById, type Transaction, type TransactionRequest, transactionKey } from './transaction-item.ts'

/** Removes what is known about a person. */
export class Erasure {
  readonly #table: Table

  constructor(table: Table) {
    this.#table = table
  }

  /**
   * A transaction is emptied and not deleted, because its client may still be owed a callback or be polling. It then
   * says only that some request of that client failed. Safe to repeat.
   */
  async erase(user_id: string): Promise<void> {
    const transactions = await this.#table.all<Transaction & { erased?: true }>(partitionKey('inbox', user_id))
    const left = transactions.filter(({ erased }) => !erased)
    while (left.length > 0)
      await Promise.all(left.splice(0, WRITES_AT_ONCE).map((transaction) => this.#empty(transaction)))
    await Promise.all(PERSONAL_PARTITIONS.map((partition) => this.#table.clear(partitionKey(partition, user_id))))
  }

  async #empty(transaction: Transaction): Promise<void> {
    const { request: asked, state } = transaction
    const request: TransactionRequest =
      asked.kind === 'question'
        ? { kind: asked.kind, draft: asked.draft, question: '', wished_acr: '', by_code: asked.by_code }
        : { kind: asked.kind, mode: asked.mode, scope: [], acr_values: [] }
    // One that ran out unanswered holds no decision, and its expiry may have yet to be announced.
    const failing = state === 'pending' || state === 'expired' ? '' : ', #state = :failed, #failure = :failure'
    await this.#table.update(
      transactionKey(transaction),
      guardById(transaction, {
        update: `SET #erased = :yes, #request = :request${failing} REMOVE #decision, #locale, #pushed_result`,
        values: { yes: true, request, failed: 'failed', failure: 'account_closed' },
      }),
    )
  }
}
