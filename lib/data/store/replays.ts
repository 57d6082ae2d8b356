import { sha256 } from '../../base/proofs/hashes.ts'
import { newId } from '../../base/sealing/handles.ts'
import { type Key, soleKey } from './layout.ts'
import { type Table, toTtl } from './table.ts'

function keyOf(value: readonly string[]): Key {
  return soleKey('replay', sha256(JSON.stringify(value)).toString('base64url'))
}

/** Replay protection for single-use values, such as a JWT's `jti`. */
export class Replays {
  readonly #table: Table

  constructor(table: Table) {
    this.#table = table
  }

  /** Marks the value as used. Returns true the first time, and then false until `expires_at`. */
  spend(value: readonly string[], expires_at: number, now: number): Promise<boolean> {
    const writeId = newId()
    return this.#table.put(
      keyOf(value),
      { op: writeId, expires_at, ttl: toTtl(expires_at) },
      { condition: 'attribute_not_exists(#pk) OR #expires_at <= :now OR #op = :writeId', values: { now, writeId } },
    )
  }

  /**
   * Stores `count` and returns true if it is higher than every earlier value, or if the counter has always been 0. The
   * counter is kept until `expires_at`.
   */
  advance(counter: readonly string[], count: number, expires_at: number): Promise<boolean> {
    const writeId = newId()
    return this.#table.put(
      keyOf(counter),
      { op: writeId, count, ttl: toTtl(expires_at) },
      {
        condition: 'attribute_not_exists(#pk) OR #count < :count OR #count = :zero OR #op = :writeId',
        values: { count, writeId, zero: 0 },
      },
    )
  }
}
