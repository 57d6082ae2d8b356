import { OAuthError, refusal } from '../../base/http/errors.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { User } from '../../data/store/users.ts'
import type { DeclaredEvents } from '../lifecycle/marks.ts'
import { nextRevision } from '../lifecycle/marks.ts'

const ATTEMPTS = 5

export type OwnSettings = Pick<User, 'passkeys' | 'devices' | 'enrolment' | 'user_code' | 'reset_at'>

/**
 * Updates the fields that users manage themselves. `change` receives the user as stored at the moment of the write and
 * may throw to reject it, so a rule such as "only the first passkey" holds under concurrent requests.
 */
export async function changeUser(
  id: string,
  change: (user: User) => OwnSettings,
  provider: Provider,
  declared?: DeclaredEvents,
): Promise<User> {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const user = await provider.store.users.get(id)
    if (!user) throw new OAuthError('not_found', 'there is no such user')
    const changed = nextRevision(user, change(user), declared)
    if (await provider.store.users.save(changed)) return changed
  }
  throw refusal('conflict', 'the user is being changed by other requests; try again')
}
