import type { Posted } from '../base/http/post.ts'
import { measure } from '../base/runtime/metrics.ts'
import type { MessagingProvider } from '../data/context/messaging.ts'
import type { User } from '../data/store/users.ts'
import { noteLimit } from '../domain/transactions/limits.ts'
import { textableNumber } from '../domain/users/sms.ts'

/** Undefined if the user has no number that may be texted. `counted` means that it has its share of the quota already. */
export async function textUser(
  user: User,
  text: string,
  { counted }: { counted: boolean },
  op: MessagingProvider,
): Promise<Posted | undefined> {
  const number = await textableNumber(user, op.settings)
  if (!number) return undefined
  if (!counted && (await op.quotas.take('texts', op.settings.limits.texts))) {
    noteLimit('texts')
    return { delivered: false, final: false, reason: 'the limit on texts is reached' }
  }

  const { sendSms } = await import('./sns.ts')
  const result = await sendSms(number, text, op.settings.sms.senderId)
  if (!result.sent) return { delivered: false, final: result.final, reason: result.reason }
  measure('TextsSent', 1)
  return { delivered: true }
}
