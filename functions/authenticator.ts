import { PATHS } from '../lib/base/http/paths.ts'
import { type HttpHandler, serve } from '../lib/base/http/serve.ts'
import { loadPromptingProvider } from '../lib/channels/provider.ts'
import { withScope } from '../lib/domain/tokens/guard.ts'
import { answerRequest, listRequests } from '../lib/handlers/authenticator/api.ts'
import { answerLink, showLink } from '../lib/handlers/authenticator/link.ts'
import { errorPage } from '../lib/pages/errors.ts'

export const handler: HttpHandler = serve(loadPromptingProvider, {
  [PATHS.link]: { GET: showLink, POST: answerLink, head: true, onError: errorPage },
  [PATHS.inbox]: { GET: withScope('authenticator', listRequests) },
  [PATHS.inboxRequest]: { POST: withScope('authenticator', answerRequest) },
})
