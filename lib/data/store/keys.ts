import type { JWK } from 'jose'
import type { SIGNING_ALGORITHMS } from '../../base/proofs/algorithms.ts'
import { newId } from '../../base/sealing/handles.ts'
import { soleKey } from './layout.ts'
import type { Table } from './table.ts'

export type SigningAlgorithm = (typeof SIGNING_ALGORITHMS)[number]

export interface StoredKey {
  /** The public key, as it appears in the JWKS. */
  jwk: JWK & { kid: string; alg: string; use: 'sig' | 'enc' }
  /** The private key, as a sealed JWK. It is removed once the key is no longer used for signing. */
  sealed?: string
  /**
   * `next` is published and not yet used. `previous` is published while its tokens live. `retired` verifies only hints
   * and statements. A key that is withdrawn is not kept at all.
   */
  status: 'next' | 'active' | 'previous' | 'retired'
  /** When the key entered its current status. */
  since: number
}

export interface KeySet {
  keys: StoredKey[]
  /** Counts from 1. */
  revision: number
}

const KEY = soleKey('keys', 'provider')

/** The provider's keys. They share one item, so that any change to the set is one write. */
export class Keys {
  readonly #table: Table

  constructor(table: Table) {
    this.#table = table
  }

  get(): Promise<KeySet | undefined> {
    return this.#table.get(KEY)
  }

  /** Returns false if another writer saved this revision first. */
  save(set: KeySet): Promise<boolean> {
    const writeId = newId()
    return this.#table.put(
      KEY,
      { ...set, op: writeId },
      {
        condition: 'attribute_not_exists(#pk) OR #revision = :previous OR #op = :writeId',
        values: { previous: set.revision - 1, writeId },
      },
    )
  }
}
