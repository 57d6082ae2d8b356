import { OAuthError, refusal } from '../../base/http/errors.ts'
import type { RequestParameters } from '../../base/http/parameters.ts'
import type { HttpRequest } from '../../base/http/request.ts'
import { type HttpResponse, redirect } from '../../base/http/response.ts'
import { addLogContext } from '../../base/runtime/log.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import { isRegistered, withQuery } from '../../domain/clients/redirect-uris.ts'
import { RESPONSE_MODES } from '../../domain/clients/response-types.ts'
import { formPostPage } from '../../pages/consent.ts'
import { viewFor } from '../../pages/view.ts'

export const MAX_STATE = 2048

/** Where and how a client is answered. Holding one means that its redirect URI has been verified. */
export interface ReturnAddress {
  redirect_uri: string
  response_mode: (typeof RESPONSE_MODES)[number]
  state?: string
  ui_locales?: string[]
  /** The request has `prompt=none`, so it may be running in the client's hidden frame. */
  silent?: boolean
}

/** Throws if there is no valid redirect URI. RFC 6749 §4.1.2.1 then requires an error page instead of a redirect. */
export function readReturnAddress(parameters: RequestParameters, client: Client): ReturnAddress {
  const redirect_uri = parameters.get('redirect_uri')
  // Core §3.1.2.1: required, even of a client that registered only one.
  if (!redirect_uri) throw refusal('invalid_redirect_uri', 'redirect_uri is required')
  requireRegistered(redirect_uri, client)

  // Multiple Response Types §5: a token is never sent in a query. The error for an unusable response mode is returned
  // in the default mode.
  const hasTokens = String(parameters.raw('response_type')).includes('token')
  const usable = RESPONSE_MODES.filter((mode) => mode !== 'query' || !hasTokens)
  const response_mode =
    usable.find((mode) => mode === parameters.raw('response_mode')) ?? (hasTokens ? 'fragment' : 'query')
  // An invalid state is refused with the rest of the request, and that error goes back without it.
  const state = parameters.raw('state')
  const isValidState = typeof state === 'string' && Buffer.byteLength(state) <= MAX_STATE
  const silent = String(parameters.raw('prompt')).trim() === 'none'
  return { redirect_uri, response_mode, state: isValidState ? state : undefined, silent }
}

export function requireRegistered(redirect_uri: string, { metadata }: Client): void {
  if (!isRegistered(redirect_uri, metadata.redirect_uris, metadata)) {
    throw refusal('invalid_redirect_uri', 'redirect_uri is not exactly one that this client registered')
  }
}

/** Sends the browser back with a result or an error. RFC 9207 adds `iss` to both. */
export function sendBack(
  { redirect_uri, response_mode, state, ui_locales, silent }: ReturnAddress,
  result: object,
  request: HttpRequest,
  { issuer }: Provider,
): HttpResponse {
  const members = Object.entries({ ...result, state, iss: issuer }).filter(([, value]) => value !== undefined)
  const fields = new URLSearchParams(members as [string, string][])
  if (response_mode === 'form_post') return formPostPage(viewFor(request, ui_locales), redirect_uri, fields, silent)
  return redirect(response_mode === 'query' ? withQuery(redirect_uri, fields) : `${redirect_uri}#${fields}`, request)
}

/** Runs `step`, and redirects any OAuth error back to the client. */
export async function redirectingErrors(
  address: ReturnAddress,
  step: () => Promise<HttpResponse>,
  request: HttpRequest,
  provider: Provider,
): Promise<HttpResponse> {
  try {
    return await step()
  } catch (error) {
    // An internal error is shown as a page, from which the user can try again.
    if (!(error instanceof OAuthError)) throw error
    return sendErrorBack(address, error, request, provider)
  }
}

export function sendErrorBack(
  address: ReturnAddress,
  error: OAuthError,
  request: HttpRequest,
  provider: Provider,
): HttpResponse {
  addLogContext({ error: error.code, cause: error.cause })
  return sendBack(address, error.toJSON(), request, provider)
}
