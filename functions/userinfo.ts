import { PATHS } from '../lib/base/http/paths.ts'
import { type HttpHandler, serve } from '../lib/base/http/serve.ts'
import { loadProvider } from '../lib/data/context/provider.ts'
import { readUserInfo } from '../lib/handlers/oauth/userinfo.ts'

export const handler: HttpHandler = serve(loadProvider, {
  [PATHS.userinfo]: { GET: readUserInfo, POST: readUserInfo, cors: true },
})
