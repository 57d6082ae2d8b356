import { isId } from '../../base/sealing/handles.ts'
import type { Vault } from '../../base/sealing/vault.ts'
import type { Client } from '../../data/store/clients.ts'

/**
 * Returns the user's `sub` for this client. Core §8.1: a pairwise `sub` is the user's id sealed to the sector, so only
 * Assent can reverse it when it is sent as a hint, and no lookup table is needed.
 */
export function subjectFor(user_id: string, { sector }: Client, vault: Vault): string {
  return sector ? vault.seal(['pairwise', sector], Buffer.from(user_id, 'hex')) : user_id
}

/** A pairwise client may not use a public `sub`, because it could then correlate it with a pairwise one. */
export function userIdOf(sub: string, { sector }: Client, vault: Vault): string | undefined {
  if (sector) return vault.open(['pairwise', sector], sub)?.toString('hex')
  return isId(sub) ? sub : undefined
}
