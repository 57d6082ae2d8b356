import { setTimeout as sleep } from 'node:timers/promises'
import { SECOND } from '../../base/runtime/clock.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Message } from '../../data/queues/messages.ts'
import type { Lease } from '../../data/store/deliveries.ts'
import type { TransactionRef } from '../../data/store/transaction-item.ts'
import { expire } from '../../domain/transactions/close.ts'
import { backoff, type Next, withLease } from './attempt.ts'
import { attemptCallback } from './callbacks.ts'
import { attemptPrompt } from './prompts.ts'
import { textSignInCode } from './sign-in-codes.ts'

/** Twice what any function may run: by then whoever queued a result has written it or never will. */
const WRITER_HAS_ENDED = 60 * SECOND
/** The write usually follows its message by milliseconds, and SQS cannot wait for less than a second. */
const BRIEF_PAUSES_MS = [25, 75, 200]

export interface Arrival {
  sentAt: number
  /** How many times this message has been received, this time included. */
  receiveCount: number
}

/** Does what a message asks. Any message may come twice, late or out of order: the item decides what happens. */
export function handleMessage(message: Message, arrival: Arrival, op: MessagingProvider): Promise<Next> {
  if (message.type === 'sign_in') return textSignInCode(message.challenge, op)
  const { type, transaction } = message
  switch (type) {
    case 'prompt':
      return withLease(transaction, 'prompt_delivery', (lease) => attemptPrompt(lease, op), op)
    case 'result':
      return reportResult(transaction, arrival, op)
    case 'expiry':
      return reportExpiry(transaction, op)
    case 'dead_letter':
      return redrive(transaction, op)
  }
}

async function reportResult(
  ref: TransactionRef,
  { sentAt, receiveCount }: Arrival,
  op: MessagingProvider,
): Promise<Next> {
  // Judged before looking, so that the last look is taken after the writer has ended.
  const lastLook = op.now() > sentAt + WRITER_HAS_ENDED
  for (const pause of [0, ...BRIEF_PAUSES_MS]) {
    if (pause > 0) await sleep(pause)
    if ((await op.store.transactions.get(ref))?.state !== 'pending') return callBack(ref, op)
  }
  return lastLook ? 'done' : { retryIn: backoff(receiveCount) }
}

async function reportExpiry(ref: TransactionRef, op: MessagingProvider): Promise<Next> {
  const transaction = op.now() < ref.expires_at ? await op.store.transactions.get(ref) : await expire(ref, op)
  if (transaction?.state === 'expired') return callBack(ref, op)
  // Any other way of closing queued a message of its own.
  if (transaction?.state === 'pending') await op.queues.expiry(transaction, op.now())
  return 'done'
}

async function redrive(ref: TransactionRef, op: MessagingProvider): Promise<Next> {
  await op.store.deliveries.revive(ref)
  let attempted = false
  const attempt = (lease: Lease): Promise<Next> => {
    attempted = true
    return attemptCallback(lease, op)
  }
  const next = await withLease(ref, 'callback_delivery', attempt, op)
  if (attempted || next !== 'done') return next
  // The attempt that wrote this letter may have abandoned the delivery only now, and no other letter would follow.
  return (await op.store.transactions.get(ref))?.callback_delivery.status === 'dead' ? { retryIn: 1 } : 'done'
}

function callBack(ref: TransactionRef, op: MessagingProvider): Promise<Next> {
  return withLease(ref, 'callback_delivery', (lease) => attemptCallback(lease, op), op)
}
