import { PATHS } from '../lib/base/http/paths.ts'
import { type HttpHandler, serve } from '../lib/base/http/serve.ts'
import { messagingProvider } from '../lib/data/context/messaging.ts'
import { startAuthentication } from '../lib/protocols/ciba/start.ts'

export const handler: HttpHandler = serve(messagingProvider, {
  [PATHS.backchannel]: { POST: startAuthentication },
})
