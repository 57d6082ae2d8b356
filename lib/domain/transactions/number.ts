import type { Vault } from '../../base/sealing/vault.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { NewTransaction, Transaction } from '../../data/store/transaction-item.ts'
import { isSameCode } from '../users/sms.ts'

/** One typing mistake is forgiven. A person who approves without looking guesses right once in 450 requests. */
const NUMBER_TRIES = 2

/** The three digits that the client shows and the person types, if the client uses number matching. */
export function numberToMatch({ id, number_matching }: NewTransaction, vault: Vault): string | undefined {
  return number_matching ? vault.sixDigits(['number_match'], id).slice(0, 3) : undefined
}

/** Right and wrong numbers use up a try with the same write, so sending many at once does not help a guesser. */
export async function tryNumber(
  typed: string | undefined,
  transaction: Transaction,
  provider: Provider,
): Promise<'passed' | 'wrong' | 'no_tries_left'> {
  const expected = numberToMatch(transaction, provider.vault)
  if (expected === undefined) return 'passed'
  if (!typed?.trim()) return 'wrong'
  const right = isSameCode(typed, expected)
  const tries = await provider.store.transactions.takeTry(transaction, right, NUMBER_TRIES)
  if (tries && right) return 'passed'
  return tries && tries.wrong < NUMBER_TRIES ? 'wrong' : 'no_tries_left'
}
