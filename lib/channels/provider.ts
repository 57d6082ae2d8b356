import { lazy } from '../base/runtime/cache.ts'
import { loadMessagingProvider } from '../data/context/messaging.ts'
import type { PromptingProvider } from '../domain/transactions/channels.ts'
import { CHANNELS } from './channels.ts'

export const loadPromptingProvider: () => Promise<PromptingProvider> = lazy(async () => ({
  ...(await loadMessagingProvider()),
  channels: CHANNELS,
}))
