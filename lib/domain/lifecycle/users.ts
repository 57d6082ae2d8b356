import type { JsonObject } from '../../base/http/json.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { User } from '../../data/store/users.ts'
import { failPending } from '../transactions/close.ts'
import { changeUser } from '../users/change.ts'
import { deleteUser, updateUser } from '../users/registry/registry.ts'

/** Ends a user's pending requests, sessions and grants. Safe to repeat. */
async function endAccess(user_id: string, provider: MessagingProvider): Promise<void> {
  const { sessions, grants } = provider.store
  const [open, standing] = await Promise.all([sessions.list(user_id), grants.listActive(user_id, provider.now())])
  await Promise.all([
    failPending({ user_id }, 'account_closed', provider),
    ...open.map((session) => sessions.end(session)),
    ...standing.map((grant) => grants.revoke(grant, provider.now())),
  ])
}

/** Applies an operator's changes to a user, which may disable or enable them. */
export function patchUser(user: User, patch: JsonObject, provider: Provider): Promise<User> {
  return updateUser(user, patch, provider)
}

/** For a lost phone: every passkey, device, session and grant stops working. */
export async function resetUser({ id }: User, provider: MessagingProvider): Promise<User> {
  // Access is also ended before the write. Otherwise a link alone could briefly approve a pending request that needed a
  // passkey.
  await endAccess(id, provider)
  const reset = { passkeys: [], devices: [], enrolment: undefined }
  const user = await changeUser(id, () => ({ ...reset, reset_at: provider.now() }), provider)
  await endAccess(id, provider)
  return user
}

/** The user's record is deleted last, so that an interrupted deletion can be requested again. */
export async function eraseUser(known: User, provider: MessagingProvider): Promise<void> {
  const user = await patchUser(known, { disabled: true }, provider)
  await failPending({ user_id: user.id }, 'account_closed', provider)
  await provider.store.erasure.erase(user.id)
  await deleteUser(user, provider)
}
