import { PATHS } from '../lib/base/http/paths.ts'
import { type HttpHandler, serve } from '../lib/base/http/serve.ts'
import { loadMessagingProvider } from '../lib/data/context/messaging.ts'
import { inBrowser } from '../lib/domain/sessions/browser.ts'
import { changeAccount } from '../lib/handlers/account/changes.ts'
import { completeEnrolment, showEnrolment } from '../lib/handlers/account/enrolment.ts'
import { showAccount, showOneTimeHint } from '../lib/handlers/account/overview.ts'
import { forOwner } from '../lib/handlers/account/owner.ts'
import { errorPage } from '../lib/pages/errors.ts'

export const handler: HttpHandler = serve(loadMessagingProvider, {
  [PATHS.account]: { GET: forOwner(showAccount), POST: forOwner(changeAccount), onError: errorPage },
  [PATHS.oneTimeHint]: { GET: forOwner(showOneTimeHint), onError: errorPage },
  [PATHS.enrolment]: {
    GET: inBrowser(showEnrolment),
    POST: inBrowser(completeEnrolment),
    head: true,
    onError: errorPage,
  },
})
