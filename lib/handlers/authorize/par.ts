import { setTimeout as sleep } from 'node:timers/promises'
import { readForm } from '../../base/http/body.ts'
import { OAuthError, refusal } from '../../base/http/errors.ts'
import { RequestParameters } from '../../base/http/parameters.ts'
import type { HttpRequest } from '../../base/http/request.ts'
import { type HttpResponse, json } from '../../base/http/response.ts'
import { MINUTE, toSeconds } from '../../base/runtime/clock.ts'
import { newId } from '../../base/sealing/handles.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import type { ParRequest } from '../../data/store/par-requests.ts'
import { authenticateClient } from '../../domain/clients/authenticate.ts'
import { isDocumentUrl, isPublic } from '../../domain/clients/identity.ts'
import { type Browser, FORM_LIFETIME } from '../../domain/sessions/browser.ts'
import { consumeDpopProof, invalidProof } from '../../domain/tokens/binding.ts'
import { takeClientQuota } from '../../domain/transactions/quotas.ts'
import { takeAnonymousQuota } from './anonymous-quota.ts'
import { readAuthorizationRequest } from './request.ts'
import { assembleParameters } from './request-object.ts'
import { readReturnAddress } from './response.ts'

const URN = 'urn:ietf:params:oauth:request_uri:'
const LIFETIME = MINUTE
const RELOAD_PAUSES_MS = [0, 100, 400, 1500]
const MAX_BYTES = 16 * 1024
const CREDENTIALS = ['client_secret', 'client_assertion', 'client_assertion_type']

/** The pushed authorization request endpoint: RFC 9126 §2. */
export async function createParRequest(request: HttpRequest, provider: MessagingProvider): Promise<HttpResponse> {
  const sent = readForm(request)
  const client = await authenticateClient(request, sent, provider)
  if (isDocumentUrl(client.id)) throw refusal('unauthorized_client', 'only a registered client can push a request')
  if (sent.has('request_uri')) throw new OAuthError('invalid_request', 'request_uri cannot be pushed')
  // The quota comes before the writes. Anyone can push as a public client, so those are counted by IP address.
  if (isPublic(client.metadata)) await takeAnonymousQuota('pushes', client, request.sourceIp, provider)
  else await takeClientQuota('pushes', client, provider)

  const named = new RequestParameters([['client_id', client.id]]).over(sent.without(CREDENTIALS))
  const assembled = await assembleParameters(named, client, provider, { sourceIp: request.sourceIp, isPar: true })
  if (sent.has('dpop_jkt') && sent.get('dpop_jkt') !== assembled.get('dpop_jkt')) {
    throw new OAuthError('invalid_request', 'dpop_jkt must be inside the request object, as nothing outside it counts')
  }
  const parameters = withDpopKey(assembled, await consumeDpopProof(request, client, provider))
  await check(parameters, client, provider)
  const text = JSON.stringify(parameters.entries())
  if (Buffer.byteLength(text) > MAX_BYTES) {
    throw new OAuthError('invalid_request', 'the pushed parameters are larger than 16 KB', { status: 413 })
  }

  const id = newId()
  const sealed = provider.vault.seal(['pushed_request', id], text)
  await provider.store.parRequests.create({ id, parameters: sealed, expires_at: provider.now() + LIFETIME })
  return json(
    { request_uri: URN + provider.vault.seal(['request_uri', client.id], id), expires_in: toSeconds(LIFETIME) },
    201,
  )
}

/**
 * RFC 9126 §4: returns a PAR request's id and parameters. It can be used once, unless `allowReload` is then called.
 * Returns undefined if the request refers to none and PAR is not required.
 */
export async function consumeParRequest(
  sent: RequestParameters,
  client: Client,
  browser: Browser,
  provider: Provider,
): Promise<{ id: string; parameters: RequestParameters } | undefined> {
  const uri = sent.get('request_uri')
  if (!uri?.startsWith(URN)) {
    if (!client.metadata.require_pushed_authorization_requests) return undefined
    throw new OAuthError('invalid_request', 'this client must use the pushed_authorization_request_endpoint')
  }

  const id = provider.vault.open(['request_uri', client.id], uri.slice(URN.length))?.toString()
  const stored = id && (await take(id, browser, provider))
  if (!stored) throw refusal('invalid_request_uri', "request_uri has expired, has been used, or is not this client's")
  const entries = JSON.parse(provider.vault.reveal(['pushed_request', id], stored.parameters)) as [string, unknown][]
  return { id, parameters: new RequestParameters(entries) }
}

async function take(id: string, browser: Browser, { store, now }: Provider): Promise<ParRequest | undefined> {
  const first = await store.parRequests.take(id, now())
  if (first) return first
  // While one reload is being answered nobody holds the request, so another that overlaps it waits for its turn.
  for (const pause of RELOAD_PAUSES_MS) {
    await sleep(pause)
    const { held_by, held_until = 0 } = (await store.parRequests.get(id)) ?? {}
    if (held_until <= now() || (held_by && !browser.hasFingerprint(held_by))) return undefined
    const again = held_by && (await store.parRequests.takeHeld(id, held_by, now()))
    if (again) return again
  }
  return undefined
}

/** If the browser is being shown a page for the request, it may load that page again for as long as the page works. */
export async function allowReload(id: string, { fingerprint }: Browser, { store, now }: Provider): Promise<void> {
  if (fingerprint) await store.parRequests.hold(id, fingerprint, now() + FORM_LIFETIME)
}

/** RFC 9449 §10.1 */
function withDpopKey(parameters: RequestParameters, jkt: string | undefined): RequestParameters {
  if (!jkt) return parameters
  if ((parameters.get('dpop_jkt') ?? jkt) !== jkt) throw invalidProof('dpop_jkt is not the key of the DPoP proof')
  return new RequestParameters([['dpop_jkt', jkt]]).over(parameters)
}

/** Runs the checks that the authorization endpoint will repeat. RFC 9126 §2.3 has no error code for a redirect URI. */
async function check(parameters: RequestParameters, client: Client, provider: Provider): Promise<void> {
  try {
    await readAuthorizationRequest(parameters, readReturnAddress(parameters, client), client, provider)
  } catch (error) {
    const aboutRedirect = error instanceof OAuthError && error.code === 'invalid_redirect_uri'
    throw aboutRedirect ? new OAuthError('invalid_request', error.message) : error
  }
}
