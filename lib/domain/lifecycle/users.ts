import type { JsonObject } from '../../base/http/json.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { User } from '../../data/store/users.ts'
import { fail } from '../transactions/close.ts'
import { changeUser } from '../users/change.ts'
import { deleteUser, updateUser } from '../users/registry/registry.ts'
import { heldGrant, heldSession, heldTransaction } from './held.ts'
import type { Held } from './standing.ts'
import { endedByUser } from './standing.ts'

// Each event writes its mark on the user first, and that alone ends access. Cleaning up afterwards only tells waiting
// clients and tidies the table, so neither a crash nor a concurrent write can leave access behind.

/** Applies an operator's changes, which may disable the user or change their number. */
export async function patchUser(user: User, patch: JsonObject, provider: MessagingProvider): Promise<User> {
  return cleanUp(await updateUser(user, patch, provider), provider)
}

/** For a lost phone: every passkey, device, request, session and grant stops working. */
export async function resetUser({ id }: User, provider: MessagingProvider): Promise<User> {
  const changes = { passkeys: [], devices: [], reset_at: provider.now() }
  return cleanUp(await changeUser(id, () => changes, provider, { reset: true }), provider)
}

/** The user's own record goes last, so that a deletion which was cut short can be requested again. */
export async function eraseUser(known: User, provider: MessagingProvider): Promise<void> {
  const user = await updateUser(known, { disabled: true }, provider)
  await endRequests(user, provider)
  await provider.store.erasure.erase(user.id)
  await deleteUser(user, provider)
}

/** Ends the stored requests, sessions and grants that no longer stand for this user. It is safe to repeat. */
export async function cleanUp(user: User, provider: MessagingProvider): Promise<User> {
  if (!user.ended) return user
  const { sessions, grants } = provider.store
  await endRequests(user, provider)
  for await (const page of sessions.list(user.id)) {
    await Promise.all(page.filter((one) => hasEnded(heldSession(one), user)).map((one) => sessions.end(one)))
  }
  for await (const page of grants.listActive(user.id, provider.now())) {
    const ended = page.filter((grant) => hasEnded(heldGrant(grant), user))
    await Promise.all(ended.map((grant) => grants.revoke(grant, provider.now())))
  }
  return user
}

async function endRequests(user: User, provider: MessagingProvider): Promise<void> {
  const pending = await provider.store.inboxes.pending(user.id, provider.now())
  const ended = pending.filter((transaction) => hasEnded(heldTransaction(transaction), user))
  await Promise.all(
    ended.map((transaction) =>
      fail(transaction, 'account_closed', provider, endedByUser(heldTransaction(transaction), user)),
    ),
  )
}

/** Something that was made from a later revision, such as after the user was enabled again, is not ours to judge. */
function hasEnded(held: Held, user: User): boolean {
  return (held.basis.user_revision ?? 0) <= user.revision && endedByUser(held, user) !== undefined
}
