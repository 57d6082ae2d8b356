import { PATHS } from '../lib/base/http/paths.ts'
import { type Endpoint, type HttpHandler, serve } from '../lib/base/http/serve.ts'
import { loadMessagingProvider, type MessagingProvider } from '../lib/data/context/messaging.ts'
import { withScope } from '../lib/domain/tokens/guard.ts'
import * as clients from '../lib/handlers/admin/clients.ts'
import * as initialTokens from '../lib/handlers/admin/initial-tokens.ts'
import * as self from '../lib/handlers/admin/self-registration.ts'
import * as users from '../lib/handlers/admin/users.ts'

const admin = (endpoint: Endpoint<MessagingProvider>): Endpoint<MessagingProvider> => withScope('admin', endpoint)

export const handler: HttpHandler = serve(loadMessagingProvider, {
  [PATHS.users]: { GET: admin(users.list), POST: admin(users.create) },
  [PATHS.user]: { GET: admin(users.show), PATCH: admin(users.update), DELETE: admin(users.remove) },
  [PATHS.enrolmentLinks]: { POST: admin(users.createEnrolmentLink) },
  [PATHS.userTransactions]: { GET: admin(users.listTransactions) },
  [PATHS.userReset]: { POST: admin(users.reset) },
  [PATHS.clients]: { GET: admin(clients.list), POST: admin(clients.create) },
  [PATHS.client]: { GET: admin(clients.show), PATCH: admin(clients.update), DELETE: admin(clients.remove) },
  [PATHS.clientSecret]: { POST: admin(clients.newSecret) },
  [PATHS.initialTokens]: { POST: admin(initialTokens.create) },
  [PATHS.initialToken]: { DELETE: admin(initialTokens.remove) },
  [PATHS.registration]: { POST: self.register },
  [PATHS.registeredClient]: { GET: self.read, PUT: self.replace, DELETE: self.remove },
})
