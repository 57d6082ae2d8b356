import type { SQSBatchResponse, SQSEvent, SQSRecord } from 'aws-lambda'
import { describeError, log } from '../../base/runtime/log.ts'
import { readMessage } from '../../data/queues/messages.ts'
import type { PromptingProvider } from '../../domain/transactions/channels.ts'
import { type Disposition, pauseAfterError } from './attempt.ts'
import { handleMessage } from './messages.ts'

/** Handles a batch concurrently, so that a slow endpoint delays no other, and returns the messages to retry. */
export async function handleBatch({ Records }: SQSEvent, provider: PromptingProvider): Promise<SQSBatchResponse> {
  const finished = await Promise.all(Records.map((record) => handleRecord(record, provider)))
  const kept = Records.filter((_, index) => !finished[index])
  return { batchItemFailures: kept.map(({ messageId }) => ({ itemIdentifier: messageId })) }
}

async function handleRecord(record: SQSRecord, provider: PromptingProvider): Promise<boolean> {
  const receiveCount = Number(record.attributes.ApproximateReceiveCount)
  const arrival = { sentAt: Number(record.attributes.SentTimestamp), receiveCount }
  try {
    const message = readMessage(record.body)
    const next = await handleMessage(message, arrival, provider).catch((error: unknown): Disposition => {
      log.error('fault', {
        transaction: 'transaction' in message ? message.transaction.id : undefined,
        fault: describeError(error),
      })
      return { retryIn: pauseAfterError(receiveCount, provider.now() - arrival.sentAt) }
    })
    if (next === 'done') return true
    await provider.queues.postpone(message.type, record.receiptHandle, next.retryIn)
  } catch (error) {
    // The message is redelivered after the queue's visibility timeout, and eventually moves to the dead-letter queue.
    log.error('fault', { message_id: record.messageId, fault: describeError(error) })
  }
  return false
}
