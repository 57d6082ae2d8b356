import { HOUR } from '../../base/runtime/clock.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import type { Notification } from '../../domain/transactions/notification.ts'
import * as draft02 from './draft02.ts'
import * as draft11 from './draft11.ts'
import { type ClosedQuestion, endOf, withoutEndedAnswer } from './question.ts'

/** Builds the callback that is sent to the client once its question has closed. */
export function questionNotification(question: ClosedQuestion, client: Client, provider: Provider): Notification {
  const { pushedBody } = question.request.draft === '02' ? draft02 : draft11
  return {
    url: endpointOf(question, client),
    body: async () => JSON.stringify(await pushedBody(await withoutEndedAnswer(question, provider), client, provider)),
    carriesResult: true,
    usefulUntil: endOf(question) + 6 * HOUR,
  }
}

/** A callback may come days after its request, and by then the client may have given up the host that it named. */
function endpointOf({ callback }: ClosedQuestion, client: Client): string | undefined {
  if (!callback?.url) return client.metadata.client_notification_endpoint
  return draft02.hasOwnOrigin(callback.url, client) ? callback.url : undefined
}
