import { post, type SendResult } from '../../base/http/post.ts'
import { HOUR, SECOND, toSeconds } from '../../base/runtime/clock.ts'
import { log } from '../../base/runtime/log.ts'
import { recordMetric } from '../../base/runtime/metrics.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Client } from '../../data/store/clients.ts'
import type { Lease } from '../../data/store/deliveries.ts'
import { isAuthentication, type Transaction } from '../../data/store/transaction-item.ts'
import { reloadClient } from '../../domain/clients/find.ts'
import { backchannelOf } from '../../domain/clients/profiles.ts'
import type { Notification } from '../../domain/transactions/notification.ts'
import { keepForRedrive, keepUntil } from '../../domain/transactions/retention.ts'
import { authenticationNotification } from '../../protocols/ciba/notification.ts'
import { questionNotification } from '../../protocols/questions/notification.ts'
import type { ClosedQuestion } from '../../protocols/questions/question.ts'
import { attemptNumber, backoff, type Disposition, retryLater } from './attempt.ts'

/** The SQS visibility timeout is at most 12 hours. */
const LONGEST_RETRY_AFTER = toSeconds(11 * HOUR)

/** One attempt to tell a client how its transaction closed. */
export async function attemptCallback(lease: Lease, provider: MessagingProvider): Promise<Disposition> {
  const { transaction } = lease
  const about = { transaction: transaction.id, client_id: transaction.client_id, attempt: attemptNumber(lease) }

  // A callback cannot be taken back, so it goes by the client as it is now and not as it was cached.
  const client = await reloadClient(transaction.client_id, provider)
  // Tokens that an earlier attempt stored stay, for a client that has changed its mode and will poll for them.
  const complete = (): Promise<void> =>
    provider.store.deliveries.complete(lease, awaitsPoll(transaction, client) ? undefined : keepUntil(transaction))
  const skip = async (outcome: string): Promise<Disposition> => {
    log.info('callback', { ...about, outcome })
    await complete()
    return 'done'
  }
  if (!client || client.disabled) return skip(client ? 'client_disabled' : 'client_deleted')
  if (client.sector !== transaction.sector) return skip('sector_changed')
  const notification = notificationOf(transaction, client, provider)
  if (!notification) return skip('client_polls')

  const posted = await send(notification, transaction, provider)
  if (posted.delivered) {
    log.info('callback', { ...about, outcome: 'delivered' })
    if ('closed_at' in transaction) recordMetric('DeliveryDelay', provider.now() - transaction.closed_at, 'callback')
    await complete()
    return 'done'
  }

  recordMetric('DeliveryFailures', 1, 'callback')
  const reason = `the endpoint ${posted.reason}`
  const pause = Math.max(backoff(about.attempt), posted.retryAfter ?? 0)
  if (!posted.final && pause <= LONGEST_RETRY_AFTER && provider.now() + pause * SECOND <= notification.usefulUntil) {
    log.warn('callback', { ...about, outcome: 'retrying', reason })
    return retryLater(lease, pause, provider)
  }

  // The dead letter is sent first, so that a crash between the two steps duplicates it instead of losing it.
  if (notification.carriesResult) await provider.queues.deadLetter(transaction, reason)
  await provider.store.deliveries.abandon(
    lease,
    notification.carriesResult ? keepForRedrive(provider.now()) : undefined,
  )
  log.warn('callback', { ...about, outcome: notification.carriesResult ? 'dead_lettered' : 'failed', reason })
  return 'done'
}

function notificationOf(
  transaction: Transaction,
  client: Client,
  provider: MessagingProvider,
): Notification | undefined {
  if (transaction.state === 'pending') throw new Error('a transaction that is pending has nothing to report')
  if (isAuthentication(transaction)) return authenticationNotification(transaction, client, provider)
  return questionNotification(transaction as ClosedQuestion, client, provider)
}

async function send(
  { url, body }: Notification,
  { id, callback }: Transaction,
  provider: MessagingProvider,
): Promise<SendResult> {
  if (!url) return { delivered: false, final: true, reason: 'is no longer registered' }
  const bearer = callback?.token && provider.vault.reveal(['notification_token', id], callback.token)
  const headers = { 'content-type': 'application/json', ...(bearer && { authorization: `Bearer ${bearer}` }) }
  return post({ url, headers, body: await body() }, provider.outbound, provider.now())
}

function awaitsPoll({ pushed_result }: Transaction, client: Client | undefined): boolean {
  return pushed_result !== undefined && client !== undefined && backchannelOf(client.metadata)?.mode !== 'push'
}
