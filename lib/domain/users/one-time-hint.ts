import { MINUTE } from '../../base/runtime/clock.ts'
import type { ExpiringHandle } from '../../base/sealing/handles.ts'
import { expiringHandle, newId } from '../../base/sealing/handles.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { User } from '../../data/store/users.ts'

const PREFIX = 'once:'
export const ONE_TIME_HINT_LIFETIME = 5 * MINUTE

/** CIBA §15: an identifier that a person can show to a client without giving it anything that lasts. */
export function newOneTimeHint(user: User, provider: Provider): string {
  const handle = { user_id: user.id, id: newId(), expires_at: provider.now() + ONE_TIME_HINT_LIFETIME }
  return PREFIX + expiringHandle.seal(['one_time_hint'], handle, provider.vault)
}

/** Undefined unless it is one, and has not expired. It may have been used. */
export function readOneTimeHint(hint: string, provider: Provider): ExpiringHandle | undefined {
  const text = hint.trim()
  const handle = text.startsWith(PREFIX)
    ? expiringHandle.open(['one_time_hint'], text.slice(PREFIX.length), provider.vault)
    : undefined
  return handle && provider.now() < handle.expires_at ? handle : undefined
}

/** True the first time. */
export function spendOneTimeHint({ id, expires_at }: ExpiringHandle, provider: Provider): Promise<boolean> {
  // Remembered for a little longer than it lasts, in case its expiry was checked a moment ago.
  return provider.store.replays.spend(['one_time_hint', id], expires_at + MINUTE, provider.now())
}
