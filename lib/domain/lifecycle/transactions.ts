import { log } from '../../base/runtime/log.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Decision, Transaction } from '../../data/store/transaction-item.ts'
import { isOpen } from '../../data/store/transaction-item.ts'
import type { User } from '../../data/store/users.ts'
import { readClient } from '../clients/find.ts'
import { heldTransaction } from './held.ts'
import { endedByClient, endedByUser, whyEnded } from './standing.ts'

/** What a client is told. The exact cause is in the operator's log. */
export const ACCESS_ENDED =
  'the user has been reset, disabled or deleted, or what this rested on has been removed or revoked'

/** Checks a transaction against its client, which is usually cached. Use it where reading the user would cost a call. */
export async function standsForClient(transaction: Transaction, provider: Provider): Promise<boolean> {
  const client = await readClient(transaction.client_id, provider)
  return !endedByClient(heldTransaction(transaction), client, provider.now())
}

/** Reads the transaction's user, and returns them only if the transaction stands for both them and its client. */
export async function userIfStanding(transaction: Transaction, provider: Provider): Promise<User | undefined> {
  const [user, client] = await Promise.all([
    provider.store.users.get(transaction.user_id),
    readClient(transaction.client_id, provider),
  ])
  const cause = whyEnded(heldTransaction(transaction), user, client, provider.now())
  if (!cause) return user
  log.info('access ended', { transaction: transaction.id, client_id: transaction.client_id, cause })
  return undefined
}

/**
 * Leaves out the open requests that have ended. Nothing leads from a client to its users' requests, so those of a
 * disabled or deleted client stay in the table until they expire, and every reader filters them out here.
 */
export async function withoutEnded(
  transactions: Transaction[],
  user: User | undefined,
  provider: Provider,
): Promise<Transaction[]> {
  const isKept = async (transaction: Transaction): Promise<boolean> =>
    !isOpen(transaction, provider.now()) ||
    (!(user && endedByUser(heldTransaction(transaction), user)) && (await standsForClient(transaction, provider)))
  const kept = await Promise.all(transactions.map(isKept))
  return transactions.filter((_, index) => kept[index])
}

/** How a transaction that no longer stands is shown, whatever state is stored. */
export function asEnded(transaction: Transaction, closed_at: number): Transaction {
  const { decision: _decision, ...rest } = transaction as Transaction & { decision?: Decision }
  return { ...rest, state: 'failed', failure: 'account_closed', closed_at }
}
