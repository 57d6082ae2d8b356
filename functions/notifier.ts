import middy from '@middy/core'
import type { Context, SQSBatchResponse, SQSEvent } from 'aws-lambda'
import { loadMessagingProvider } from '../lib/data/context/messaging.ts'
import { handleBatch } from '../lib/handlers/notifier/batch.ts'

// No early time-out: an attempt that is cut short must end with its process, and not resume after a thaw.
export const handler: (event: SQSEvent, context: Context) => Promise<SQSBatchResponse> = middy(
  async (event: SQSEvent) => handleBatch(event, await loadMessagingProvider()),
  { timeoutEarlyInMillis: 0 },
)
