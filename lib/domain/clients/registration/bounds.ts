import type { JsonObject } from '../../../base/http/json.ts'
import type { Client, ClientMetadata } from '../../../data/store/clients.ts'
import { backchannelOf, PROFILES } from '../profiles.ts'
import { invalidMetadata } from './schema.ts'

type Registered = Client['registered']

/** A client without `resources` may request any API, so under a bound it gets the bound's list instead. */
export function withBoundResources(submitted: JsonObject, registered: Registered): JsonObject {
  return { ...submitted, resources: submitted.resources ?? registered?.bounds?.resources ?? null }
}

/** The grant types that a client can use. A client in push mode can use the backchannel without listing its grant. */
export function usableGrants(metadata: ClientMetadata): string[] {
  const backchannel = backchannelOf(metadata) ? [PROFILES[metadata.profile].backchannelGrant] : []
  return [...metadata.grant_types, ...backchannel]
}

/**
 * Throws if a self-registered client asks for more than its initial access token allows. What it holds `before` the
 * change is always allowed, because the operator may have given it more.
 */
export function requireWithinBounds(metadata: ClientMetadata, registered: Registered, before?: ClientMetadata): void {
  if (!registered) return
  const lists = (held?: ClientMetadata): Record<string, string[] | undefined> => ({
    grant_types: held && usableGrants(held),
    resources: held?.resources,
    authorization_details_types: held?.authorization_details_types,
  })
  const added = (member: string): string[] =>
    (lists(metadata)[member] ?? []).filter((value) => !lists(before)[member]?.includes(value))

  for (const [member, allowed] of Object.entries(registered.bounds ?? {})) {
    const extra = allowed && added(member).find((value) => !allowed.includes(value))
    if (extra) throw invalidMetadata(`${extra} in ${member} is beyond what the initial access token allows`)
  }
  // `offline_access` comes with the grant type and not with `scope`, so the bound on scope must cover that too.
  if (added('grant_types').includes('refresh_token') && !registered.scope.includes('offline_access')) {
    throw invalidMetadata('refresh tokens need offline_access, which is beyond what the initial access token allows')
  }
}
