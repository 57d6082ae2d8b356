import { isDeepStrictEqual } from 'node:util'
import type { JsonObject } from '../../../base/http/json.ts'
import { splitWords } from '../../../base/runtime/text.ts'
import type { Client, ClientMetadata } from '../../../data/store/clients.ts'
import { OPERATOR_SCOPES } from '../scopes.ts'
import { usableGrants } from './bounds.ts'
import { DEFAULT_SCOPE } from './metadata.ts'
import { isRestrictive } from './profile-rules.ts'
import { invalidMetadata, metadataSchema } from './schema.ts'

/** These members restrict a client, so once they are set, even by the client, only the operator can change them. */
const RESTRAINTS = [
  'resources',
  'authorization_details_types',
  'require_pushed_authorization_requests',
  'dpop_bound_access_tokens',
  'tls_client_certificate_bound_access_tokens',
]

/** A patch that repeats more values than this was made by reading the client and sending it back. */
const MAX_DELIBERATE_REPEATS = 3

/** Returns what is recorded about a self-registered client once the operator has applied `patch` to it. */
export function withPins({ metadata, registered }: Client, patch: JsonObject): Client['registered'] {
  if (!registered) return undefined
  const chosen = chosenMembers(metadata, patch)
  // The scope becomes a bound and not a pin, so that a PUT never keeps a scope that only the operator's clients have.
  const scope = chosen.includes('scope') && (patch.scope ?? DEFAULT_SCOPE)
  const pinned = [...new Set([...(registered.pinned ?? []), ...chosen])].filter((name) => name !== 'scope')
  return {
    ...registered,
    ...(typeof scope === 'string' && { scope: splitWords(scope).filter((name) => !OPERATOR_SCOPES.includes(name)) }),
    ...(pinned.length > 0 && { pinned }),
  }
}

/** The members that a client's own PUT cannot change, as a patch to lay over what it sent. */
export function keptMembers({ metadata, registered }: Client): JsonObject {
  const names = [
    ...RESTRAINTS.filter((name) => memberOf(metadata, name)),
    ...(isRestrictive(metadata.profile) ? ['profile'] : []),
    ...(registered?.pinned ?? []),
  ]
  return Object.fromEntries(names.map((name) => [name, memberOf(metadata, name)]))
}

/** Throws if a client's change gets round a pin through another member, such as a profile with its own defaults. */
export function requirePinsIntact({ metadata: before, registered }: Client, after: ClientMetadata): void {
  const gainsGrant = usableGrants(after).some((grant) => !usableGrants(before).includes(grant))
  const undone = registered?.pinned?.find(
    (name) =>
      (name === 'grant_types' && gainsGrant) || !isDeepStrictEqual(memberOf(before, name), memberOf(after, name)),
  )
  if (undone) throw invalidMetadata(`the operator has set ${undone}, and this change would undo that`)
}

/**
 * The members that the operator meant to set or remove. An operator who sends a whole client back has chosen only what
 * differs. Pinning the rest would freeze the client, and would vouch for a name that nobody checked.
 */
function chosenMembers(metadata: ClientMetadata, patch: JsonObject): string[] {
  const sent = Object.keys(patch).filter((name) => Object.hasOwn(metadataSchema.shape, name))
  const changed = sent.filter((name) => !isDeepStrictEqual(patch[name], memberOf(metadata, name)))
  const sentBack = 'client_id' in patch || sent.length - changed.length > MAX_DELIBERATE_REPEATS
  return sentBack ? changed : sent
}

/** Returns null for an absent member, as a patch writes it. */
function memberOf(metadata: ClientMetadata, name: string): unknown {
  return metadata[name as keyof ClientMetadata] ?? null
}
