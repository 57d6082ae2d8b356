import { isId } from '../../base/sealing/handles.ts'
import type { Vault } from '../../base/sealing/vault.ts'
import type { Client } from '../../data/store/clients.ts'

/**
 * The `sub` by which a client knows a user. Core §8.1: a pairwise one is the user's id sealed to the sector, so that
 * Assent alone can turn it back, with no table of pairs, when it returns as a hint.
 */
export function subjectFor(user_id: string, { sector }: Client, vault: Vault): string {
  return sector ? vault.seal(['pairwise', sector], Buffer.from(user_id, 'hex')) : user_id
}

/** A pairwise client cannot name a user by their public subject: it would learn which of its own that is. */
export function userIdOf(sub: string, { sector }: Client, vault: Vault): string | undefined {
  if (sector) return vault.open(['pairwise', sector], sub)?.toString('hex')
  return isId(sub) ? sub : undefined
}
