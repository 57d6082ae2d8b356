import type { MessagingProvider } from '../../data/context/messaging.ts'
import { failPending } from '../transactions/close.ts'

/** Ends a user's pending requests, sessions and grants. Safe to repeat. */
export async function endAccess(user_id: string, op: MessagingProvider): Promise<void> {
  const { sessions, grants } = op.store
  const [open, standing] = await Promise.all([sessions.list(user_id), grants.standing(user_id, op.now())])
  await Promise.all([
    failPending({ user_id }, 'account_closed', op),
    ...open.map((session) => sessions.end(session)),
    ...standing.map((grant) => grants.revoke(grant, op.now())),
  ])
}
