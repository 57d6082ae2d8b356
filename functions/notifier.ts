import middy from '@middy/core'
import type { Context, SQSBatchResponse, SQSEvent } from 'aws-lambda'
import { loadPromptingProvider } from '../lib/channels/provider.ts'
import { handleBatch } from '../lib/handlers/notifier/batch.ts'

// No early time-out: an attempt that is cut short must end with its process, and not resume after a thaw.
export const handler: (event: SQSEvent, context: Context) => Promise<SQSBatchResponse> = middy(
  async (event: SQSEvent) => handleBatch(event, await loadPromptingProvider()),
  { timeoutEarlyInMillis: 0 },
)
