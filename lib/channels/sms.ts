import type { SendResult } from '../base/http/post.ts'
import { recordMetric } from '../base/runtime/metrics.ts'
import type { MessagingProvider } from '../data/context/messaging.ts'
import type { User } from '../data/store/users.ts'
import { reportLimit } from '../domain/transactions/limits.ts'
import { smsNumberOf } from '../domain/users/sms.ts'

/** Undefined if the user has no number that may be texted. `counted` means that it has its share of the quota already. */
export async function sendSmsToUser(
  user: User,
  text: string,
  { counted }: { counted: boolean },
  provider: MessagingProvider,
): Promise<SendResult | undefined> {
  const number = await smsNumberOf(user, provider.settings)
  if (!number) return undefined
  if (!counted && (await provider.quotas.take('texts', provider.settings.limits.texts))) {
    reportLimit('texts')
    return { delivered: false, final: false, reason: 'the limit on texts is reached' }
  }

  const { sendSms } = await import('./sns.ts')
  const result = await sendSms(number, text, provider.settings.sms.senderId)
  if (!result.sent) return { delivered: false, final: result.final, reason: result.reason }
  recordMetric('TextsSent', 1)
  return { delivered: true }
}
