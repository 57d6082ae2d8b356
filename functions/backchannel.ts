import { PATHS } from '../lib/base/http/paths.ts'
import { type HttpHandler, serve } from '../lib/base/http/serve.ts'
import { loadMessagingProvider } from '../lib/data/context/messaging.ts'
import { startAuthentication } from '../lib/protocols/ciba/start.ts'

export const handler: HttpHandler = serve(loadMessagingProvider, {
  [PATHS.backchannel]: { POST: startAuthentication },
})
