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
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { User } from '../../data/store/users.ts'
import { eraseUser, patchUser, resetUser } from '../../domain/lifecycle/users.ts'
import { issueEnrolmentLink } from '../../domain/passkeys/enrol.ts'
import { holderOf } from '../../domain/users/find.ts'
import { toIdentifier } from '../../domain/users/identifiers.ts'
import { createUser, describeUser } from '../../domain/users/registry/registry.ts'
import { readPage } from './paging.ts'

const LATEST = 20

export const enrolmentSchema = z.strictObject({
  expires_in: z._default(z.int().check(z.minimum(1), z.maximum(toSeconds(30 * DAY))), toSeconds(DAY)),
})

export async function list(request: HttpRequest, provider: Provider): Promise<HttpResponse> {
  const identifier = readQuery(request).get('identifier')
  if (identifier !== undefined)
    return json({ users: (await holdersOf(identifier, provider)).map(describeUser), cursor: null })
  const { items, cursor } = await readPage(request, provider.store.users, provider)
  return json({ users: items.map(describeUser), cursor })
}

export async function create(request: HttpRequest, provider: Provider): Promise<HttpResponse> {
  const user = await createUser(readJson(request), provider)
  return json(describeUser(user), 201, { location: urlOf(provider.issuer, PATHS.user, { sub: user.id }) })
}

export async function show(request: HttpRequest, provider: Provider): Promise<HttpResponse> {
  return json(describeUser(await requireUser(request, provider)))
}

export async function update(request: HttpRequest, provider: MessagingProvider): Promise<HttpResponse> {
  return json(describeUser(await patchUser(await requireUser(request, provider), readJson(request), provider)))
}

export async function remove(request: HttpRequest, provider: MessagingProvider): Promise<HttpResponse> {
  await eraseUser(await requireUser(request, provider), provider)
  return { status: 204 }
}

/** Lists recent transactions with their log references. Their content is private to the client and the user. */
export async function listTransactions(request: HttpRequest, provider: Provider): Promise<HttpResponse> {
  const user = await requireUser(request, provider)
  const latest = await provider.store.inboxes.history(user.id, LATEST)
  const transactions = latest.map(({ id, client_id, request: { kind }, state, created_at, expires_at }) => ({
    reference: id,
    kind,
    client_id,
    state: state === 'pending' && expires_at <= provider.now() ? 'expired' : state,
    created_at: toSeconds(created_at),
  }))
  return json({ transactions })
}

export async function createEnrolmentLink(request: HttpRequest, provider: Provider): Promise<HttpResponse> {
  const user = await requireUser(request, provider)
  const { expires_in } = validate(enrolmentSchema, readOptionalJson(request))
  return json(
    { url: await issueEnrolmentLink(user.id, provider.now() + expires_in * SECOND, provider), expires_in },
    201,
  )
}

export async function reset(request: HttpRequest, provider: MessagingProvider): Promise<HttpResponse> {
  return json(describeUser(await resetUser(await requireUser(request, provider), provider)))
}

async function requireUser(request: HttpRequest, provider: Provider): Promise<User> {
  const sub = pathParameter(request, 'sub')
  const user = isId(sub) && (await provider.store.users.get(sub))
  if (!user) throw new OAuthError('not_found', 'there is no user with this sub')
  return user
}

/** The user with this number or address, disabled or not, as a list of one or none. */
async function holdersOf(typed: string, provider: Provider): Promise<User[]> {
  const identifier = await toIdentifier(typed.replace(/^ (?=[1-9])/, '+'), provider.settings.defaultRegion)
  if (!identifier)
    throw new OAuthError('invalid_request', 'identifier must be an email address, or a number with its country code')
  const user = await holderOf(identifier, provider)
  return user ? [user] : []
}
