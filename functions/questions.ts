import { PATHS } from '../lib/base/http/paths.ts'
import { type HttpHandler, serve } from '../lib/base/http/serve.ts'
import { loadPromptingProvider } from '../lib/channels/provider.ts'
import { withScope } from '../lib/domain/tokens/guard.ts'
import * as draft02 from '../lib/protocols/questions/draft02.ts'
import * as draft11 from '../lib/protocols/questions/draft11.ts'

const ask = withScope('question', draft02.ask)

export const handler: HttpHandler = serve(loadPromptingProvider, {
  [PATHS.questions]: { GET: ask, POST: ask, onError: draft02.errorResponse },
  [PATHS.question]: {
    GET: withScope('question', draft02.read),
    PUT: withScope('question', draft02.submitCode),
    onError: draft02.errorResponse,
  },
  [PATHS.questioningRequest]: { POST: withScope('question', draft11.ask), onError: draft11.errorResponse },
  [PATHS.questioningPolling]: { GET: withScope('question', draft11.poll), onError: draft11.errorResponse },
})
