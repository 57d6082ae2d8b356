import { readQueryOrForm } from '../../base/http/body.ts'
import { OAuthError, refusal } from '../../base/http/errors.ts'
import { MalformedForm } from '../../base/http/form.ts'
import type { RequestParameters } from '../../base/http/parameters.ts'
import { PATHS } from '../../base/http/paths.ts'
import type { HttpRequest } from '../../base/http/request.ts'
import type { HttpResponse } from '../../base/http/response.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import { findClient } from '../../domain/clients/find.ts'
import { isDocumentUrl } from '../../domain/clients/identity.ts'
import type { Browser } from '../../domain/sessions/browser.ts'
import { findSignedIn } from '../../domain/sessions/session.ts'
import { fetchDocumentClient } from './client-document.ts'
import { repeatAsGet } from './cross-site.ts'
import { advance } from './flow.ts'
import { allowReload, consumeParRequest } from './par.ts'
import { type AuthorizationRequest, readAuthorizationRequest, requireResponseType } from './request.ts'
import { assembleParameters } from './request-object.ts'
import { readReturnAddress, redirectingErrors, requireRegistered, sendErrorBack } from './response.ts'

/** The authorization endpoint: Core §3.1.2. An error that is thrown from here is shown to the person as a page. */
export async function authorize(browser: Browser, provider: MessagingProvider): Promise<HttpResponse> {
  const { sent, malformed } = readSent(browser.request)
  const repeat = !malformed && repeatAsGet(browser.request, provider.issuer + PATHS.authorize, sent)
  if (repeat) return repeat

  const client = await resolveClient(sent.require('client_id'), browser, provider)
  let parameters: RequestParameters
  let par_id: string | undefined
  try {
    const pushed = await consumeParRequest(sent, client, browser, provider)
    par_id = pushed?.id
    parameters =
      pushed?.parameters ?? (await assembleParameters(sent, client, provider, { sourceIp: browser.request.sourceIp }))
  } catch (error) {
    // An invalid request object cannot be trusted, so the error can go only to a redirect URI sent outside it.
    if (!(error instanceof OAuthError) || !sent.has('redirect_uri')) throw error
    return sendErrorBack(readReturnAddress(sent, client), malformed ?? error, browser.request, provider)
  }

  const address = readReturnAddress(parameters, client)
  const proceed = async (): Promise<HttpResponse> => {
    if (malformed) throw malformed
    const request = { ...(await readAuthorizationRequest(parameters, address, client, provider)), par_id }
    const response = await advance({ request }, client, await findSignedIn(browser, provider), browser, provider)
    if (par_id) await allowReload(par_id, browser, provider)
    return response
  }
  return redirectingErrors(address, proceed, browser.request, provider)
}

/** RFC 6749 §4.1.2.1: a malformed request is reported to the client, unless the client or its address is in doubt. */
function readSent(request: HttpRequest): { sent: RequestParameters; malformed?: MalformedForm } {
  try {
    return { sent: readQueryOrForm(request) }
  } catch (error) {
    if (!(error instanceof MalformedForm)) throw error
    const isInDoubt = error.names.includes('client_id') || error.names.includes('redirect_uri')
    if (isInDoubt || !error.readable.has('client_id')) throw error
    return { sent: error.readable, malformed: error }
  }
}

/** The client of a request that comes back in a form. It may have been changed or deleted meanwhile. */
export async function clientOf(
  { client_id, redirect_uri, response_type }: AuthorizationRequest,
  browser: Browser,
  provider: MessagingProvider,
): Promise<Client> {
  const client = await resolveClient(client_id, browser, provider)
  requireRegistered(redirect_uri, client)
  requireResponseType(response_type.join(' '), client)
  return client
}

function resolveClient(client_id: string, { request }: Browser, provider: MessagingProvider): Promise<Client> {
  return isDocumentUrl(client_id)
    ? fetchDocumentClient(client_id, request, provider)
    : requireClient(client_id, provider)
}

export async function requireClient(client_id: string, provider: Provider): Promise<Client> {
  const client = await findClient(client_id, provider)
  if (!client) throw refusal('invalid_client', 'client_id names no known client', { status: 400 })
  return client
}
