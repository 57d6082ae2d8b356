import type { MessagingProvider } from '../../data/context/messaging.ts'
import { failPending } from '../transactions/close.ts'

/** Ends a user's pending requests, sessions and grants. Safe to repeat. */
export async function endAccess(user_id: string, provider: MessagingProvider): Promise<void> {
  const { sessions, grants } = provider.store
  const [open, standing] = await Promise.all([sessions.list(user_id), grants.listActive(user_id, provider.now())])
  await Promise.all([
    failPending({ user_id }, 'account_closed', provider),
    ...open.map((session) => sessions.end(session)),
    ...standing.map((grant) => grants.revoke(grant, provider.now())),
  ])
}
