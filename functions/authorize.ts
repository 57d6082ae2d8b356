import { PATHS } from '../lib/base/http/paths.ts'
import { type HttpHandler, serve } from '../lib/base/http/serve.ts'
import { loadMessagingProvider } from '../lib/data/context/messaging.ts'
import { inBrowser } from '../lib/domain/sessions/browser.ts'
import { answerConsent } from '../lib/handlers/authorize/consent.ts'
import { serveClientLogo } from '../lib/handlers/authorize/logo.ts'
import { answerSignOut, logout } from '../lib/handlers/authorize/logout.ts'
import { createParRequest } from '../lib/handlers/authorize/par.ts'
import { answerSignIn, startSignIn } from '../lib/handlers/authorize/sign-in.ts'
import { authorize } from '../lib/handlers/authorize/start.ts'
import { clientErrorPage, errorPage } from '../lib/pages/errors.ts'

export const handler: HttpHandler = serve(loadMessagingProvider, {
  [PATHS.authorize]: { GET: inBrowser(authorize), POST: inBrowser(authorize), onError: clientErrorPage },
  [PATHS.pushedRequest]: { POST: createParRequest, cors: true },
  [PATHS.signIn]: { GET: inBrowser(startSignIn), POST: inBrowser(answerSignIn), onError: errorPage },
  [PATHS.consent]: { POST: inBrowser(answerConsent), onError: errorPage },
  [PATHS.logout]: { GET: inBrowser(logout), POST: inBrowser(logout), onError: clientErrorPage },
  [PATHS.signOut]: { POST: inBrowser(answerSignOut), onError: errorPage },
  [PATHS.clientLogo]: { GET: serveClientLogo, head: true },
})
