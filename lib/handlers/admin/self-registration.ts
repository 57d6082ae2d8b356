import { bearerError, missingTokenError } from '../../base/http/bearer-errors.ts'
import { readJson } from '../../base/http/body.ts'
import { OAuthError } from '../../base/http/errors.ts'
import type { JsonObject } from '../../base/http/json.ts'
import { credentials, type HttpRequest, pathParameter } from '../../base/http/request.ts'
import { type HttpResponse, json } from '../../base/http/response.ts'
import { splitWords } from '../../base/runtime/text.ts'
import { sameSecret } from '../../base/sealing/vault.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import { isClientId } from '../../domain/clients/find.ts'
import { GRANT_TYPES } from '../../domain/clients/profiles.ts'
import { describeRegistrationAccess, registrationTokenOf } from '../../domain/clients/registration/access-token.ts'
import { withoutBlanks } from '../../domain/clients/registration/metadata.ts'
import {
  createClient,
  deleteClient,
  describeClient,
  replaceClient,
} from '../../domain/clients/registration/registry.ts'
import { invalidMetadata } from '../../domain/clients/registration/schema.ts'
import { secretOf } from '../../domain/clients/secrets.ts'
import { requireRegistrar } from './initial-tokens.ts'

type Registered = Client & Required<Pick<Client, 'registered'>>

/** RFC 7591 §3 */
export async function register(request: HttpRequest, provider: Provider): Promise<HttpResponse> {
  const { id, scope, bounds, max_clients, max_pending } = await requireRegistrar(request, provider)
  const registration = { registrar: id, scope, bounds, max_clients, max_pending }
  const { client } = await createClient(withinScope(readRegistration(request), scope), provider, registration)
  return json(describeRegistration(client, provider), 201)
}

/** RFC 7592 §2.1 */
export async function read(request: HttpRequest, provider: Provider): Promise<HttpResponse> {
  return json(describeRegistration(await requireOwnClient(request, provider), provider))
}

/** RFC 7592 §2.2 */
export async function replace(request: HttpRequest, provider: Provider): Promise<HttpResponse> {
  const client = await requireOwnClient(request, provider)
  const { client_id, client_secret, ...submitted } = readRegistration(request)
  if (client_id !== client.id) throw new OAuthError('invalid_request', "client_id must be this client's")
  if (
    client_secret &&
    (typeof client_secret !== 'string' || !sameSecret(client_secret, secretOf(client, provider) ?? ''))
  ) {
    throw new OAuthError('invalid_request', 'client_secret, if sent, must be the current one')
  }
  const saved = await replaceClient(client, withinScope(submitted, client.registered.scope), provider)
  return json(describeRegistration(saved.client, provider))
}

/** RFC 7592 §2.3 */
export async function remove(request: HttpRequest, provider: Provider): Promise<HttpResponse> {
  await deleteClient(await requireOwnClient(request, provider), provider)
  return { status: 204 }
}

/** RFC 7591 §3.2.1: a client that lists grant types which Assent lacks gets the others, and sees that in the response. */
function readRegistration(request: HttpRequest): JsonObject {
  const submitted = withoutBlanks(readJson(request))
  const { grant_types } = submitted
  const offered = Array.isArray(grant_types) ? grant_types.filter((type) => GRANT_TYPES.includes(type)) : []
  return offered.length > 0 ? { ...submitted, grant_types: offered } : submitted
}

/** A client that names no scope gets all that its initial access token allows. */
function withinScope(submitted: JsonObject, allowed: string[]): JsonObject {
  const scope = submitted.scope ?? allowed.join(' ')
  const extra = typeof scope === 'string' && splitWords(scope).find((name) => !allowed.includes(name))
  if (extra) throw invalidMetadata(`scope ${extra} is beyond what the initial access token allows`)
  return { ...submitted, scope }
}

/** RFC 7592 §2.1: a client that does not exist gets the same answer as a wrong token. */
async function requireOwnClient(request: HttpRequest, provider: Provider): Promise<Registered> {
  const token = credentials(request, 'bearer')
  if (!token) throw missingTokenError('send the registration_access_token as the bearer token')
  const id = pathParameter(request, 'client_id')
  const client = isClientId(id) ? await provider.store.clients.get(id) : undefined
  if (!client?.registered || client.disabled || !sameSecret(token, registrationTokenOf(client, provider)))
    throw bearerError('invalid_token', 'this is not the registration access token of such a client')
  return { ...client, registered: client.registered }
}

/** RFC 7592 §3 */
function describeRegistration(client: Client, provider: Provider): JsonObject {
  return {
    ...describeClient({ client, newSecret: secretOf(client, provider) }),
    ...describeRegistrationAccess(client, provider),
  }
}
