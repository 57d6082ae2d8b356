import { PATHS } from '../lib/base/http/paths.ts'
import { type HttpHandler, serve } from '../lib/base/http/serve.ts'
import { loadPromptingProvider } from '../lib/channels/provider.ts'
import { startAuthentication } from '../lib/protocols/ciba/start.ts'

export const handler: HttpHandler = serve(loadPromptingProvider, {
  [PATHS.backchannel]: { POST: startAuthentication },
})
