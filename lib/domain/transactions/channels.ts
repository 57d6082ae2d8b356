import type { Settings } from '../../base/runtime/settings.ts'
import { isByCode, type TransactionRequest } from '../../data/store/transaction-item.ts'
import type { User } from '../../data/store/users.ts'

export type PromptChannel = 'push' | 'webhook' | 'sms'

/** The ways to prompt this person, best first. Whether the number's country may be texted is settled on sending. */
export function channelsFor(user: User, request: TransactionRequest, { webhookUrl, sms }: Settings): PromptChannel[] {
  const texts: PromptChannel[] = user.claims.phone_number && sms.countries.length > 0 ? ['sms'] : []
  if (isByCode(request)) return texts
  return [...(user.devices?.length ? ['push' as const] : []), ...(webhookUrl ? ['webhook' as const] : []), ...texts]
}
