import { log } from '../../base/runtime/log.ts'
import { recordMetric } from '../../base/runtime/metrics.ts'
import type { Lease } from '../../data/store/deliveries.ts'
import { isOpen } from '../../data/store/transaction-item.ts'
import { userIfStanding } from '../../domain/lifecycle/transactions.ts'
import type { PromptingProvider } from '../../domain/transactions/channels.ts'
import { channelsFor } from '../../domain/transactions/channels.ts'
import { fail } from '../../domain/transactions/close.ts'
import { attemptNumber, backoff, type Disposition, retryLater } from './attempt.ts'

/** Eight tries span one to two minutes. A prompt that comes later than that is more confusing than none. */
const MAX_ATTEMPTS = 8

/** One attempt to prompt the person: each channel in turn, until one takes the prompt. */
export async function attemptPrompt(lease: Lease, provider: PromptingProvider): Promise<Disposition> {
  const { transaction } = lease
  const about = { transaction: transaction.id, client_id: transaction.client_id, attempt: attemptNumber(lease) }
  const finish = async (details: object): Promise<Disposition> => {
    log.info('prompt', { ...about, ...details })
    await provider.store.deliveries.complete(lease)
    return 'done'
  }

  if (!isOpen(transaction, provider.now())) return finish({ outcome: 'not_needed' })
  const user = await userIfStanding(transaction, provider)
  if (!user) {
    // The request was opened just as its user or its client changed, too late for that change to end it.
    await fail(transaction, 'account_closed', provider)
    return finish({ outcome: 'not_needed' })
  }

  const ruledOut = [...(transaction.prompt_delivery.ruled_out ?? [])]
  let worthRetrying = false
  const channels = channelsFor(user, transaction.request, provider)
  for (const { id: channel, send } of channels.filter(({ id }) => !ruledOut.includes(id))) {
    const result = await send(
      { transaction, user, hasQuota: channel === (transaction.first_channel ?? channels[0]?.id) },
      provider,
    )
    if (!result) continue
    if (result.delivered) {
      recordMetric('DeliveryDelay', provider.now() - transaction.created_at, 'prompt')
      return finish({ channel, outcome: 'sent' })
    }
    const final = result.final || about.attempt >= MAX_ATTEMPTS
    log.warn('prompt', { ...about, channel, outcome: final ? 'failed' : 'retrying', reason: result.reason })
    recordMetric('DeliveryFailures', 1, channel)
    if (final) ruledOut.push(channel)
    else worthRetrying = true
  }
  if (worthRetrying) return retryLater(lease, backoff(about.attempt), provider, ruledOut)
  // The request goes on waiting in the inbox.
  if (ruledOut.length === 0) return finish({ outcome: 'no_channel' })

  // With no inbox, the prompt was the user's only way to answer, so the request fails now instead of at its expiry.
  if (!provider.settings.authenticatorApp && !user.passkeys?.length) await fail(transaction, 'unreachable', provider)
  await provider.store.deliveries.abandon(lease)
  return 'done'
}
