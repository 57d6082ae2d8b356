import { PATHS } from '../lib/base/http/paths.ts'
import { type HttpHandler, serve } from '../lib/base/http/serve.ts'
import { loadPublicProvider } from '../lib/data/context/provider.ts'
import { serveLogo, serveManifest, serveServiceWorker } from '../lib/handlers/account/web-app.ts'
import { answerWebFinger, describeProvider, publishKeyArchive, publishKeys } from '../lib/handlers/oauth/discovery.ts'

export const handler: HttpHandler = serve(loadPublicProvider, {
  [PATHS.discovery]: { GET: describeProvider, cors: true, head: true },
  [PATHS.serverMetadata]: { GET: describeProvider, cors: true, head: true },
  [PATHS.webFinger]: { GET: answerWebFinger, cors: true, head: true },
  [PATHS.jwks]: { GET: publishKeys, cors: true, head: true },
  [PATHS.wellKnownJwks]: { GET: publishKeys, cors: true, head: true },
  [PATHS.keyArchive]: { GET: publishKeyArchive, cors: true, head: true },
  [PATHS.manifest]: { GET: serveManifest, head: true },
  [PATHS.serviceWorker]: { GET: serveServiceWorker, head: true },
  [PATHS.logo]: { GET: serveLogo, head: true },
})
