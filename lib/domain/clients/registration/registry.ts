import { randomBytes } from 'node:crypto'
import { type OAuthError, refusal } from '../../../base/http/errors.ts'
import { applyPatch, type JsonObject } from '../../../base/http/json.ts'
import { toSeconds } from '../../../base/runtime/clock.ts'
import { reportLimit } from '../../../base/runtime/metrics.ts'
import { newId } from '../../../base/sealing/handles.ts'
import type { Provider } from '../../../data/context/provider.ts'
import type { Client } from '../../../data/store/clients.ts'
import { ADMIN_CLIENT_ID } from '../../../data/store/layout.ts'
import { readDisabled } from '../../lifecycle/clients.ts'
import { requireWithinBounds, withBoundResources } from './bounds.ts'
import { readMetadata } from './metadata.ts'
import { keptMembers, requirePinsIntact, withPins } from './pins.ts'
import { invalidMetadata } from './schema.ts'
import { sectorOf } from './sector.ts'

/** A client as it was just saved, with its secret if that is new: the only time that it is shown. */
export interface Saved {
  client: Client
  newSecret?: string
}

/** `registered` is given for a client that registers itself. */
export function createClient(
  submitted: JsonObject,
  provider: Provider,
  registered?: Client['registered'],
): Promise<Saved> {
  const blank = { id: newId(), revision: 0, created_at: provider.now(), registered }
  if (!registered) Object.assign(blank, readDisabled(submitted, blank))
  return save(blank, applyPatch({}, withBoundResources(submitted, registered)), provider, async ({ metadata }) => {
    requireWithinBounds(metadata, registered)
    await countAgainstRegistrar(blank, provider)
  })
}

/** The client is counted before it is saved, so a crash between the two can waste a place but never adds one. */
async function countAgainstRegistrar(
  { id, registered }: Pick<Client, 'id' | 'registered'>,
  provider: Provider,
): Promise<void> {
  if (!registered?.registrar || !registered.max_clients) return
  if (await provider.store.registrars.addClient(registered.registrar, id)) return
  reportLimit('max_clients')
  const description = `max_clients of this initial access token is ${registered.max_clients}; delete a client first`
  throw refusal('access_denied', description, { status: 403 })
}

export function updateClient(client: Client, patch: JsonObject, provider: Provider): Promise<Saved> {
  requireChangeable(client)
  const status = readDisabled(patch, client)
  const pinned = withPins(client, patch)
  const registered = status.disabled_revision ? withNewRegistrationToken(pinned) : pinned
  return save({ ...client, registered, ...status }, applyPatch(client.metadata, patch), provider, ({ sector }) => {
    // A new sector changes every `sub` that the client sees, so it must be requested and never be a side effect.
    if (sector === client.sector || 'subject_type' in patch) return
    throw invalidMetadata(
      'this change would give the client a new sub for every user; to accept that, send subject_type too',
    )
  })
}

/** RFC 7592 §2.2: a client's own change, which replaces all of its metadata. */
export function replaceClient(client: Client, submitted: JsonObject, provider: Provider): Promise<Saved> {
  const replacement = applyPatch({}, { ...withBoundResources(submitted, client.registered), ...keptMembers(client) })
  return save(client, replacement, provider, ({ metadata, sector }) => {
    if (sector !== client.sector) throw invalidMetadata('this change would give the client a new sub for every user')
    requireWithinBounds(metadata, client.registered, client.metadata)
    requirePinsIntact(client, metadata)
  })
}

/** The old secret stays valid for `overlap`, so that the client's instances can switch one by one. */
export async function rotateSecret(before: Client, overlap: number, provider: Provider): Promise<Saved> {
  requireChangeable(before)
  if (!before.secret) throw refusal('conflict', 'this client authenticates without a secret')
  const newSecret = makeSecret()
  const client = {
    ...before,
    revision: before.revision + 1,
    secret: provider.vault.seal(['client_secret', before.id], newSecret),
    secret_revision: before.revision + 1,
    previous_secret: { secret: before.secret, until: provider.now() + overlap, revision: before.secret_revision },
    // The registration access token can read the secret, so it ends at once, whatever the overlap.
    registered: withNewRegistrationToken(before.registered),
  }
  if (!(await provider.store.clients.save(client))) throw changedMeanwhile()
  return { client, newSecret }
}

export async function deleteClient(client: Client, provider: Provider): Promise<void> {
  requireChangeable(client)
  if (!(await provider.store.clients.delete(client))) throw changedMeanwhile()
  const { registrar, max_clients } = client.registered ?? {}
  if (registrar && max_clients) await provider.store.registrars.removeClient(registrar, client.id)
}

/** RFC 7591 §3.2.1 */
export function describeClient({ client, newSecret }: Saved): JsonObject {
  return {
    client_id: client.id,
    client_id_issued_at: toSeconds(client.created_at),
    ...(newSecret && { client_secret: newSecret, client_secret_expires_at: 0 }),
    ...client.metadata,
    sector: client.sector,
    registrar: client.registered?.registrar,
    pinned: client.registered?.pinned,
    disabled: client.disabled || undefined,
  }
}

/** Creates the operator's admin client, or updates it to match `secret`. */
export async function ensureAdminClient(secret: string, provider: Provider): Promise<void> {
  const id = ADMIN_CLIENT_ID
  const existing = await provider.store.clients.get(id)
  const sealed = provider.vault.seal(['client_secret', id], secret)
  if (existing?.secret === sealed) return

  const submitted = { client_name: 'Operator', grant_types: ['client_credentials'], scope: 'admin authenticator' }
  const client = { id, revision: (existing?.revision ?? 0) + 1, created_at: existing?.created_at ?? provider.now() }
  const saved = await provider.store.clients.save({
    ...client,
    metadata: readMetadata(submitted, provider),
    secret: sealed,
    secret_revision: existing && client.revision,
  })
  if (!saved) throw changedMeanwhile()
}

async function save(
  before: Omit<Client, 'metadata'> & Partial<Client>,
  submitted: JsonObject,
  provider: Provider,
  check: (outcome: Pick<Client, 'metadata' | 'sector'>) => void | Promise<void>,
): Promise<Saved> {
  const metadata = readMetadata(submitted, provider, before.metadata)
  const sector = await sectorOf(before, metadata, provider.outbound)
  await check({ metadata, sector })

  const needsSecret = metadata.token_endpoint_auth_method.startsWith('client_secret_')
  const newSecret = needsSecret && !before.secret ? makeSecret() : undefined
  const sealed = newSecret ? provider.vault.seal(['client_secret', before.id], newSecret) : before.secret

  const client = {
    ...before,
    revision: before.revision + 1,
    metadata,
    sector,
    secret: needsSecret ? sealed : undefined,
    // Dropping the secret for another way of authenticating replaces it too.
    secret_revision: before.secret && !needsSecret ? before.revision + 1 : before.secret_revision,
    previous_secret: needsSecret ? before.previous_secret : undefined,
  }
  if (!(await provider.store.clients.save(client))) throw changedMeanwhile()
  return { client, newSecret }
}

/** Returns 64 characters, the key length that HS512 requires. */
function makeSecret(): string {
  return randomBytes(48).toString('base64url')
}

function requireChangeable({ id }: Client): void {
  if (id === ADMIN_CLIENT_ID) throw refusal('conflict', 'the admin client belongs to the stack and cannot be changed')
}

function changedMeanwhile(): OAuthError {
  return refusal('conflict', 'the client was changed by another request; try again')
}

function withNewRegistrationToken(registered: Client['registered']): Client['registered'] {
  return registered && { ...registered, token_generation: (registered.token_generation ?? 0) + 1 }
}
