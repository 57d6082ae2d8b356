import { MINUTE } from '../../base/runtime/clock.ts'
import type { ExpiringHandle } from '../../base/sealing/handles.ts'
import { expiringHandle, newId } from '../../base/sealing/handles.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { User } from '../../data/store/users.ts'

const PREFIX = 'once:'
export const ONE_TIME_HINT_LIFETIME = 5 * MINUTE

/** CIBA §15: a single-use identifier, which lets a user avoid giving the client a permanent one. */
export function newOneTimeHint(user: User, provider: Provider): string {
  const handle = { user_id: user.id, id: newId(), expires_at: provider.now() + ONE_TIME_HINT_LIFETIME }
  return PREFIX + expiringHandle.seal(['one_time_hint'], handle, provider.vault)
}

/** Returns undefined unless the hint is an unexpired single-use identifier. It may already have been used. */
export function readOneTimeHint(hint: string, provider: Provider): ExpiringHandle | undefined {
  const text = hint.trim()
  const handle = text.startsWith(PREFIX)
    ? expiringHandle.open(['one_time_hint'], text.slice(PREFIX.length), provider.vault)
    : undefined
  return handle && provider.now() < handle.expires_at ? handle : undefined
}

/** Marks the hint as used. Returns false if it was already used. */
export function spendOneTimeHint({ id, expires_at }: ExpiringHandle, provider: Provider): Promise<boolean> {
  // Remembered for a little longer than it lasts, in case its expiry was checked a moment ago.
  return provider.store.replays.spend(['one_time_hint', id], expires_at + MINUTE, provider.now())
}
