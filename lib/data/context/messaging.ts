import { lazy } from '../../base/runtime/cache.ts'
import { Queues } from '../queues/queues.ts'
import { loadProvider, type Provider } from './provider.ts'
import { Quotas } from './quotas.ts'

/** The provider of a function that queues messages or takes quotas. The others do not load the SQS client. */
export interface MessagingProvider extends Provider {
  queues: Queues
  quotas: Quotas
}

export const loadMessagingProvider: () => Promise<MessagingProvider> = lazy(async () => {
  const base = await loadProvider()
  return { ...base, queues: new Queues(), quotas: new Quotas(base.store.rates, base.now) }
})
