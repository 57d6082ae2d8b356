import type { Vault } from '../../base/sealing/vault.ts'
import type { NewTransaction } from '../../data/store/transaction-item.ts'

/** One slip is forgiven. A person who approves blindly is right once in 450 requests. */
export const NUMBER_TRIES = 2

/** The three digits that the client shows and the person types, if the client asked for that. They never reach the phone. */
export function numberToMatch({ id, number_matching }: NewTransaction, vault: Vault): string | undefined {
  return number_matching ? vault.sixDigits(['number_match'], id).slice(0, 3) : undefined
}
