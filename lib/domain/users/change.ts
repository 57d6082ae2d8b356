import { OAuthError, refusal } from '../../base/http/errors.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { User } from '../../data/store/users.ts'

const ATTEMPTS = 5

type Own = Pick<User, 'passkeys' | 'devices' | 'enrolment' | 'user_code' | 'reset_at'>

/**
 * Updates the fields that users manage themselves. `change` receives the user as stored at the moment of the write and
 * may throw to reject it, so a rule such as "only the first passkey" holds under concurrent requests.
 */
export async function changeUser(id: string, change: (user: User) => Own, provider: Provider): Promise<User> {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const user = await provider.store.users.get(id)
    if (!user) throw new OAuthError('not_found', 'there is no such user')
    const changed = { ...user, ...change(user), revision: user.revision + 1 }
    if (await provider.store.users.save(changed)) return changed
  }
  throw refusal('conflict', 'the user is being changed by other requests; try again')
}
