import { MINUTE } from '../../base/runtime/clock.ts'
import { sameSecret, type Vault } from '../../base/sealing/vault.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import type { User } from '../../data/store/users.ts'
import { requesterOf } from '../clients/identity.ts'
import { admitGuess, type CallerLockout } from './guesses.ts'

export const USER_CODE_LOCKOUT: CallerLockout = {
  kind: 'user_code',
  failures: { fromOne: 5, fromAll: 20 },
  duration: 15 * MINUTE,
}

export function userCodeProblem(code: string): string | undefined {
  return code.trim().length >= 4 && code.length <= 64 ? undefined : 'must have from 4 to 64 characters'
}

/** Normalizes the code first, because keyboards add trailing spaces and compose accents in different ways. */
export function hashUserCode(code: string, user_id: string, vault: Vault): string {
  return vault.digest(['user_code', user_id], code.trim().normalize('NFKC'))
}

export async function tryUserCode(
  code: string,
  user: User,
  client: Client,
  provider: Provider,
): Promise<'right' | 'wrong' | 'locked'> {
  const hash = user.user_code ?? ''
  const right = sameSecret(hashUserCode(code, user.id, provider.vault), hash)
  // Counted under the code's hash, so that giving the person a new code lifts the lock.
  const guess = { owner: user.id, secret: `user_code#${hash}`, right }
  if (!(await admitGuess(guess, requesterOf(client), USER_CODE_LOCKOUT, provider))) return 'locked'
  return right ? 'right' : 'wrong'
}
