import { PATHS } from '../lib/base/http/paths.ts'
import { type HttpHandler, serve } from '../lib/base/http/serve.ts'
import { loadProvider } from '../lib/data/context/provider.ts'
import { exchangeGrant } from '../lib/handlers/oauth/token.ts'
import { introspectToken, revokeToken } from '../lib/handlers/oauth/token-status.ts'

export const handler: HttpHandler = serve(loadProvider, {
  [PATHS.token]: { POST: exchangeGrant, cors: true },
  [PATHS.oauthToken]: { POST: exchangeGrant, cors: true },
  [PATHS.revocation]: { POST: revokeToken, cors: true },
  [PATHS.introspection]: { POST: introspectToken },
})
