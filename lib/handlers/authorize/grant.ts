import type { HttpRequest } from '../../base/http/request.ts'
import type { HttpResponse } from '../../base/http/response.ts'
import { tokenHash } from '../../base/proofs/hashes.ts'
import { log } from '../../base/runtime/log.ts'
import { newId } from '../../base/sealing/handles.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Client } from '../../data/store/clients.ts'
import { accessOf } from '../../domain/clients/access.ts'
import { isDocumentUrl } from '../../domain/clients/identity.ts'
import { basisFrom, heldSession } from '../../domain/lifecycle/held.ts'
import { type SignedIn, strengthOfSession } from '../../domain/sessions/session.ts'
import { issueAuthorizationCode } from '../../domain/tokens/code.ts'
import { accessTokenFor, idTokenFor, limitToClient } from '../../domain/tokens/token-set.ts'
import { acrOf, firstMet } from '../../domain/users/assurance.ts'
import { claimsToGrant } from './claims-request.ts'
import { storeDocumentClient } from './client-document.ts'
import type { AuthorizationRequest } from './request.ts'
import { sendBack } from './response.ts'

/** The successful response of every response type: Core §3.1.2.5, §3.2.2.5 and §3.3.2.5. */
export async function grant(
  request: AuthorizationRequest,
  client: Client,
  { user, session }: SignedIn,
  http: HttpRequest,
  provider: MessagingProvider,
): Promise<HttpResponse> {
  const { response_type, redirect_uri, code_challenge, dpop_jkt, nonce } = request
  const claims = claimsToGrant(request.claims, user)
  const { values, essential } = request.acr
  // Core §5.5.1.1: an essential acr comes back as one of the values that were asked for.
  const acr = (essential && firstMet(values, strengthOfSession(session))) || acrOf(strengthOfSession(session), values)
  const authentication = { ...session.authentication, acr }
  const authorization = limitToClient(
    {
      user_id: user.id,
      id: newId(),
      client_id: client.id,
      ...accessOf(request),
      claims,
      authentication,
      basis: basisFrom(user, client, heldSession(session).basis.credential),
    },
    client,
  )
  const granted = { authorization, user, client }

  if (isDocumentUrl(client.id)) await storeDocumentClient(client.id, http, provider)
  if (request.par_id) await provider.store.parRequests.end(request.par_id)
  const terms = { redirect_uri, code_challenge, dpop_jkt, nonce }
  const code = response_type.includes('code')
    ? await issueAuthorizationCode(authorization, terms, client, provider)
    : undefined
  const access = response_type.includes('token') ? await accessTokenFor(granted, {}, provider) : undefined
  const hashes = { c_hash: code && tokenHash(code), at_hash: access && tokenHash(access.access_token) }
  const id_token = response_type.includes('id_token')
    ? await idTokenFor(granted, { nonce, ...hashes }, provider)
    : undefined

  log.info('authorization', { grant: authorization.id, client_id: client.id, response_type: response_type.join(' ') })
  return sendBack(request, { code, ...access, id_token }, http, provider)
}
