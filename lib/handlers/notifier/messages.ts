import { setTimeout as sleep } from 'node:timers/promises'
import { SECOND } from '../../base/runtime/clock.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Message } from '../../data/queues/messages.ts'
import type { Lease } from '../../data/store/deliveries.ts'
import type { TransactionRef } from '../../data/store/transaction-item.ts'
import type { PromptingProvider } from '../../domain/transactions/channels.ts'
import { expire } from '../../domain/transactions/close.ts'
import { backoff, type Disposition, withLease } from './attempt.ts'
import { attemptCallback } from './callbacks.ts'
import { attemptPrompt } from './prompts.ts'
import { sendSignInCode } from './sign-in-codes.ts'

/** Twice what any function may run: by then whoever queued a result has written it or never will. */
const WRITER_HAS_ENDED = 60 * SECOND
/** The write usually follows its message by milliseconds, and SQS cannot wait for less than a second. */
const BRIEF_PAUSES_MS = [25, 75, 200]

export interface Receipt {
  sentAt: number
  /** How many times this message has been received, this time included. */
  receiveCount: number
}

/** Handles a message. Messages can be duplicated, late or out of order, so the stored item decides what happens. */
export function handleMessage(message: Message, receipt: Receipt, provider: PromptingProvider): Promise<Disposition> {
  if (message.type === 'sign_in') return sendSignInCode(message.challenge, provider)
  const { type, transaction } = message
  switch (type) {
    case 'prompt':
      return withLease(transaction, 'prompt_delivery', (lease) => attemptPrompt(lease, provider), provider)
    case 'result':
      return reportResult(transaction, receipt, provider)
    case 'expiry':
      return reportExpiry(transaction, provider)
    case 'dead_letter':
      return redrive(transaction, provider)
  }
}

async function reportResult(
  ref: TransactionRef,
  { sentAt, receiveCount }: Receipt,
  provider: MessagingProvider,
): Promise<Disposition> {
  // Computed before the read, so that the final read is certain to happen after the writer has ended.
  const isFinalRead = provider.now() > sentAt + WRITER_HAS_ENDED
  for (const pause of [0, ...BRIEF_PAUSES_MS]) {
    if (pause > 0) await sleep(pause)
    if ((await provider.store.transactions.get(ref))?.state !== 'pending') return callBack(ref, provider)
  }
  return isFinalRead ? 'done' : { retryIn: backoff(receiveCount) }
}

async function reportExpiry(ref: TransactionRef, provider: MessagingProvider): Promise<Disposition> {
  const transaction =
    provider.now() < ref.expires_at ? await provider.store.transactions.get(ref) : await expire(ref, provider)
  if (transaction?.state === 'expired') return callBack(ref, provider)
  // Any other way of closing queued a message of its own.
  if (transaction?.state === 'pending') await provider.queues.expiry(transaction, provider.now())
  return 'done'
}

async function redrive(ref: TransactionRef, provider: MessagingProvider): Promise<Disposition> {
  await provider.store.deliveries.revive(ref)
  let attempted = false
  const attempt = (lease: Lease): Promise<Disposition> => {
    attempted = true
    return attemptCallback(lease, provider)
  }
  const next = await withLease(ref, 'callback_delivery', attempt, provider)
  if (attempted || next !== 'done') return next
  // The attempt that sent this dead letter may have only just abandoned the delivery, and no other would be sent.
  return (await provider.store.transactions.get(ref))?.callback_delivery.status === 'dead' ? { retryIn: 1 } : 'done'
}

function callBack(ref: TransactionRef, provider: MessagingProvider): Promise<Disposition> {
  return withLease(ref, 'callback_delivery', (lease) => attemptCallback(lease, provider), provider)
}
