import type { SQSBatchResponse, SQSEvent, SQSRecord } from 'aws-lambda'
import { describeError, log } from '../../base/runtime/log.ts'
import { readMessage } from '../../data/queues/messages.ts'
import type { PromptingProvider } from '../../domain/transactions/channels.ts'
import { backoff, type Disposition } from './attempt.ts'
import { handleMessage } from './messages.ts'

/** Handles a batch side by side, so that a slow endpoint holds up no other, and names the messages to keep. */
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
      return { retryIn: backoff(receiveCount) }
    })
    if (next === 'done') return true
    await provider.queues.postpone(message.type, record.receiptHandle, next.retryIn)
  } catch (error) {
    // It returns after the queue's own visibility time-out, and in the end SQS dead-letters it.
    log.error('fault', { message_id: record.messageId, fault: describeError(error) })
  }
  return false
}
