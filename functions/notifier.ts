import middy from '@middy/core'
import type { Context, SQSBatchResponse, SQSEvent } from 'aws-lambda'
import { loadPromptingProvider } from '../lib/channels/provider.ts'
import { handleBatch } from '../lib/handlers/notifier/batch.ts'

// The early timeout is off: an interrupted attempt must end with its process, and not resume when Lambda thaws it.
export const handler: (event: SQSEvent, context: Context) => Promise<SQSBatchResponse> = middy(
  async (event: SQSEvent) => handleBatch(event, await loadPromptingProvider()),
  { timeoutEarlyInMillis: 0 },
)
