import * as z from 'zod/mini'
import { readJson, readOptionalJson, readQuery } from '../../base/http/body.ts'
import { OAuthError } from '../../base/http/errors.ts'
import { PATHS, urlOf } from '../../base/http/paths.ts'
import type { HttpRequest } from '../../base/http/request.ts'
import { pathParameter } from '../../base/http/request.ts'
import { type HttpResponse, json } from '../../base/http/response.ts'
import { validate } from '../../base/http/validation.ts'
import { DAY, SECOND, toSeconds } from '../../base/runtime/clock.ts'
import { isId } from '../../base/sealing/handles.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import { isClientId } from '../../domain/clients/find.ts'
import { describeRegistrationAccess } from '../../domain/clients/registration/access-token.ts'
import { withoutBlanks } from '../../domain/clients/registration/metadata.ts'
import {
  createClient,
  deleteClient,
  describeClient,
  rotateSecret,
  updateClient,
} from '../../domain/clients/registration/registry.ts'
import { readPage } from './paging.ts'

export const rotationSchema = z.strictObject({
  overlap: z._default(z.int().check(z.minimum(0), z.maximum(toSeconds(30 * DAY))), toSeconds(DAY)),
})

export async function list(request: HttpRequest, provider: Provider): Promise<HttpResponse> {
  const registrar = readQuery(request).get('registrar')
  if (registrar !== undefined && !isId(registrar)) {
    throw new OAuthError('invalid_request', 'registrar must be the id of an initial access token')
  }
  const { items, cursor } = await readPage(request, provider.store.clients, provider)
  const matching = items.filter(({ registered }) => registrar === undefined || registered?.registrar === registrar)
  return json({ clients: matching.map((client) => describeClient({ client })), cursor })
}

export async function create(request: HttpRequest, provider: Provider): Promise<HttpResponse> {
  const saved = await createClient(withoutBlanks(readJson(request)), provider)
  return json(describeClient(saved), 201, {
    location: urlOf(provider.issuer, PATHS.client, { client_id: saved.client.id }),
  })
}

export async function show(request: HttpRequest, provider: Provider): Promise<HttpResponse> {
  return json(describeClient({ client: await requireClient(request, provider) }))
}

export async function update(request: HttpRequest, provider: Provider): Promise<HttpResponse> {
  const before = await requireClient(request, provider)
  const saved = await updateClient(before, readJson(request), provider)
  // Disabling a self-registered client ended its registration access token, so its owner needs the new one.
  const isEnabledAgain = before.registered && before.disabled && !saved.client.disabled
  return json({ ...describeClient(saved), ...(isEnabledAgain && describeRegistrationAccess(saved.client, provider)) })
}

export async function newSecret(request: HttpRequest, provider: Provider): Promise<HttpResponse> {
  const client = await requireClient(request, provider)
  const { overlap } = validate(rotationSchema, readOptionalJson(request))
  const saved = await rotateSecret(client, overlap * SECOND, provider)
  return json({
    ...describeClient(saved),
    ...(client.registered && describeRegistrationAccess(saved.client, provider)),
  })
}

export async function remove(request: HttpRequest, provider: Provider): Promise<HttpResponse> {
  await deleteClient(await requireClient(request, provider), provider)
  return { status: 204 }
}

/** Read from the table and not the cache, so that an operator sees their own change at once. */
async function requireClient(request: HttpRequest, provider: Provider): Promise<Client> {
  const id = pathParameter(request, 'client_id')
  const client = isClientId(id) && (await provider.store.clients.get(id))
  if (!client) throw new OAuthError('not_found', 'there is no client with this client_id')
  return client
}
