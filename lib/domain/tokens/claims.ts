import type { Vault } from '../../base/sealing/vault.ts'
import type { Client } from '../../data/store/clients.ts'
import type { Claims, User } from '../../data/store/users.ts'
import { profileOf } from '../clients/profiles.ts'
import { hasScope } from '../clients/scopes.ts'
import { allClaims, DRAFT_CLAIMS, draftClaimsOf, scopeOfClaim } from '../users/claims.ts'
import { subjectFor } from '../users/subjects.ts'

/** What a person allowed a client to learn in one place: whole scopes, and claims that it named. */
export interface Release {
  scope: string[]
  named?: string[]
}

/** A client does not keep a scope that the operator has taken from it. `offline_access` follows the grant type. */
export function stillAllowed(granted: string[], client: Client): string[] {
  const mayRefresh = client.metadata.grant_types.includes('refresh_token')
  return granted.filter((name) => (name === 'offline_access' ? mayRefresh : hasScope(client, name)))
}

/**
 * The one rule for what a client learns about a person, in any flow (Core §5.4 and §5.5): their subject, and each
 * claim that was allowed by its scope or by its name, while the client is still registered for that scope.
 */
export function releaseClaims(user: User, client: Client, { scope, named = [] }: Release, vault: Vault): Claims {
  const isReleased = (claim: string): boolean => {
    const covering = scopeOfClaim(claim)
    const isNamed = named.some((name) => name === claim || name === DRAFT_CLAIMS.get(claim))
    return covering !== undefined && hasScope(client, covering) && (scope.includes(covering) || isNamed)
  }
  const sub = subjectFor(user.id, client, vault)
  const { subjectClaims, draftClaims } = profileOf(client)
  const held = { ...allClaims(user), ...(draftClaims && draftClaimsOf(user)) }
  const released = Object.fromEntries(Object.entries(held).filter(([claim]) => isReleased(claim)))
  return { ...Object.fromEntries(subjectClaims.map((name) => [name, sub])), ...released }
}
