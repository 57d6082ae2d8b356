import * as z from 'zod/mini'
import { bearerError, missingTokenError } from '../../base/http/bearer-errors.ts'
import { readOptionalJson } from '../../base/http/body.ts'
import { OAuthError } from '../../base/http/errors.ts'
import { PATHS, urlOf } from '../../base/http/paths.ts'
import { credentials, type HttpRequest, pathParameter } from '../../base/http/request.ts'
import { type HttpResponse, json } from '../../base/http/response.ts'
import { validate } from '../../base/http/validation.ts'
import { DAY, SECOND, toSeconds } from '../../base/runtime/clock.ts'
import { splitWords } from '../../base/runtime/text.ts'
import { isId, newId } from '../../base/sealing/handles.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Registrar } from '../../data/store/registrars.ts'
import { metadataSchema, scopeList } from '../../domain/clients/registration/schema.ts'
import { OPERATOR_SCOPES, PERSONAL_SCOPES } from '../../domain/clients/scopes.ts'
import { MAX_PENDING_FROM_REGISTRAR } from '../../domain/transactions/limits.ts'

/** The ids of the counted clients are kept in one item, which this keeps small. */
const MAX_COUNTED_CLIENTS = 1000

export const initialTokenSchema = z.strictObject({
  scope: z._default(scopeList, PERSONAL_SCOPES.join(' ')),
  expires_in: z._default(z.int().check(z.minimum(1), z.maximum(toSeconds(365 * DAY))), toSeconds(7 * DAY)),
  grant_types: metadataSchema.shape.grant_types,
  resources: metadataSchema.shape.resources,
  authorization_details_types: metadataSchema.shape.authorization_details_types,
  max_clients: z.optional(z.int().check(z.minimum(1), z.maximum(MAX_COUNTED_CLIENTS))),
  max_pending: z.optional(z.int().check(z.minimum(1), z.maximum(MAX_PENDING_FROM_REGISTRAR))),
})

/** RFC 7591 §3: the token with which someone may register clients. */
export async function create(request: HttpRequest, provider: Provider): Promise<HttpResponse> {
  const terms = validate(initialTokenSchema, readOptionalJson(request))
  const { scope, expires_in, max_clients, max_pending, ...bounds } = terms
  const reserved = splitWords(scope).find((name) => OPERATOR_SCOPES.includes(name))
  if (reserved)
    throw new OAuthError('invalid_request', `a client that registers itself can never have the scope ${reserved}`)

  const id = newId()
  await provider.store.registrars.create({
    id,
    scope: splitWords(scope),
    bounds,
    max_clients,
    max_pending,
    expires_at: provider.now() + expires_in * SECOND,
  })
  const initial_access_token = provider.vault.seal(['initial_access_token'], id)
  const location = urlOf(provider.issuer, PATHS.initialToken, { id })
  return json({ id, initial_access_token, ...terms, scope: splitWords(scope).join(' ') }, 201, { location })
}

/** Clients that were registered with it stay. */
export async function remove(request: HttpRequest, provider: Provider): Promise<HttpResponse> {
  const id = pathParameter(request, 'id')
  if (!isId(id) || !(await provider.store.registrars.get(id, provider.now()))) {
    throw new OAuthError('not_found', 'there is no initial access token with this id')
  }
  await provider.store.registrars.delete(id)
  return { status: 204 }
}

export async function requireRegistrar(request: HttpRequest, provider: Provider): Promise<Registrar> {
  const token = credentials(request, 'bearer')
  if (!token) throw missingTokenError('send an initial access token, which the operator issues, as the bearer token')
  const id = provider.vault.open(['initial_access_token'], token)?.toString()
  const registrar = id && (await provider.store.registrars.get(id, provider.now()))
  if (!registrar) throw bearerError('invalid_token', 'the initial access token is unknown, expired or revoked')
  return registrar
}
