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
   * Transactions are emptied instead of deleted, because a client may still be polling or waiting for a callback. An
   * emptied transaction reveals only that some request of that client failed. This method is idempotent.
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
    // An unanswered transaction holds no decision, and its client may not have been notified of the expiry yet.
    const failing = state === 'pending' || state === 'expired' ? '' : ', #state = :failed, #failure = :failure'
    await this.#table.update(
      transactionKey(transaction),
      guardById(transaction, {
        update: `SET #erased = :yes, #request = :request${failing} REMOVE #decision, #locale, #pushed_result, #response`,
        values: { yes: true, request, failed: 'failed', failure: 'account_closed' },
      }),
    )
  }
}
