import type { SendResult } from '../base/http/post.ts'
import { type LimitKind, recordMetric, reportLimit } from '../base/runtime/metrics.ts'
import type { MessagingProvider } from '../data/context/messaging.ts'
import type { User } from '../data/store/users.ts'
import { requesterOf } from '../domain/clients/identity.ts'
import type { Channel, ChannelQuota, OutgoingPrompt } from '../domain/transactions/channels.ts'
import { linkTo } from '../domain/transactions/links.ts'
import { chargeChannel } from '../domain/transactions/quotas.ts'
import { promptSms } from '../domain/transactions/sms.ts'
import { smsNumberOf } from '../domain/users/sms.ts'

const QUOTA: ChannelQuota = { name: 'texts', perMinute: ({ limits }) => limits.texts }

export const QUOTA_REACHED = 'the limit on texts is reached'

/** A quota on SMS over all users, and the kind under which reaching it is reported. */
export interface SmsQuota {
  name: string
  perMinute: number
  kind: LimitKind
}

export const sms: Channel = {
  id: 'sms',
  assurance: { method: 'SMS_URL', acr: '2', amr: ['sms', 'user'], credential: 'phone_number' },
  carriesCodes: true,
  quota: QUOTA,
  // The number's country is checked when the message is sent, because that needs the numbering plans, which are large.
  appliesTo: ({ claims }, settings) => claims.phone_number !== undefined && settings.sms.countries.length > 0,
  send: sendPrompt,
}

/** A prompt whose first channel was another one has not been charged yet, so it is charged to its caller now. */
async function sendPrompt(
  { transaction, user, hasQuota }: OutgoingPrompt,
  provider: MessagingProvider,
): Promise<SendResult | undefined> {
  if (!(await smsNumberOf(user, provider.settings))) return undefined
  const spent = !hasQuota && (await chargeChannel(QUOTA, requesterOf(transaction), provider))
  if (spent) {
    reportLimit(spent.kind, transaction.client_id)
    return { delivered: false, final: false, reason: QUOTA_REACHED }
  }
  const text = promptSms(transaction, linkTo(transaction, sms, provider), provider)
  return sendSmsToUser(user, text, undefined, provider)
}

/**
 * Takes one from `quota`, unless the caller has already done so and passes none. Returns undefined if the user has no
 * number in a country that the operator allows.
 */
export async function sendSmsToUser(
  user: User,
  text: string,
  quota: SmsQuota | undefined,
  provider: MessagingProvider,
): Promise<SendResult | undefined> {
  const number = await smsNumberOf(user, provider.settings)
  if (!number) return undefined
  if (quota && !(await provider.quotas.take(quota.name, quota.perMinute))) {
    reportLimit(quota.kind)
    return { delivered: false, final: false, reason: QUOTA_REACHED }
  }
  const { publishSms } = await import('./sns.ts')
  const result = await publishSms(number, text, provider.settings.sms.senderId)
  if (result.delivered) recordMetric('TextsSent', 1)
  return result
}
