import { readQueryOrForm } from '../../base/http/body.ts'
import { OAuthError } from '../../base/http/errors.ts'
import type { Parameters } from '../../base/http/parameters.ts'
import { PATHS } from '../../base/http/paths.ts'
import type { HttpResponse } from '../../base/http/response.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import { findClient } from '../../domain/clients/find.ts'
import type { Browser } from '../../domain/sessions/browser.ts'
import { signedInAt } from '../../domain/sessions/session.ts'
import { repeatAsGet } from './cross-site.ts'
import { advance } from './flow.ts'
import { takePushed } from './par.ts'
import { type AuthorizationRequest, readAuthorizationRequest } from './request.ts'
import { assembleParameters } from './request-object.ts'
import { readReturnAddress, reportingTo, requireRegistered, sendBack } from './response.ts'

/** The authorization endpoint: Core §3.1.2. An error that is thrown from here is shown to the person as a page. */
export async function authorize(browser: Browser, op: Provider): Promise<HttpResponse> {
  const sent = readQueryOrForm(browser.request)
  const repeat = repeatAsGet(browser.request, op.issuer + PATHS.authorize, sent)
  if (repeat) return repeat

  const client = await requireClient(sent.require('client_id'), op)
  let parameters: Parameters
  try {
    parameters = (await takePushed(sent, client, op)) ?? (await assembleParameters(sent, client, op))
  } catch (fault) {
    // Nothing in a request object that failed can be believed, so only a redirect URI outside it can take the error.
    if (!(fault instanceof OAuthError) || !sent.has('redirect_uri')) throw fault
    return sendBack(readReturnAddress(sent, client), fault.toJSON(), browser.request, op)
  }

  const address = readReturnAddress(parameters, client)
  const proceed = async (): Promise<HttpResponse> => {
    const request = await readAuthorizationRequest(parameters, address, client, op)
    return advance({ request }, client, await signedInAt(browser, op), browser, op)
  }
  return reportingTo(address, proceed, browser.request, op)
}

/** The client of a request that comes back in a form. It may have been changed or deleted meanwhile. */
export async function clientOf({ client_id, redirect_uri }: AuthorizationRequest, op: Provider): Promise<Client> {
  const client = await requireClient(client_id, op)
  requireRegistered(redirect_uri, client)
  return client
}

export async function requireClient(client_id: string, op: Provider): Promise<Client> {
  const client = await findClient(client_id, op)
  if (!client) throw new OAuthError('invalid_client', 'client_id names no known client', { status: 400 })
  return client
}
