import { reportLimit } from '../../base/runtime/metrics.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Guess, SharedLockout } from '../../data/store/attempts.ts'
import type { Requester } from '../clients/identity.ts'

export interface CallerLockout extends SharedLockout {
  /** The name under which a refusal is logged and counted. */
  kind: 'user_code' | 'question_code'
}

/** Records a client's guess at a user's secret, and returns false if the secret is locked for that client. */
export async function admitGuess(
  guess: Guess,
  { client_id, caller }: Requester,
  lockout: CallerLockout,
  provider: Provider,
): Promise<boolean> {
  const result = await provider.store.attempts.admitFrom(caller, guess, lockout, provider.now())
  if (result === 'admitted') return true
  reportLimit(result === 'locked_for_all' ? `${lockout.kind}_all` : lockout.kind, client_id)
  return false
}
