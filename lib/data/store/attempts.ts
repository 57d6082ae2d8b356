import { newId } from '../../base/sealing/handles.ts'
import { type Key, partitionKey } from './layout.ts'
import { FORMAT, type Table, toTtl } from './table.ts'

export interface Lockout {
  /** This many wrong guesses lock the secret. */
  failures: number
  /** The count, and therefore the lock, expires this long after the last wrong guess. */
  duration: number
}

export interface Guess {
  /** A user's id, or the digest of an identifier that may not belong to any user. */
  owner: string
  /** Names what is being guessed. */
  secret: string
  right: boolean
}

const COUNT_WRONG = 'SET #v = :v, #ends_at = :ends_at, #ttl = :ttl ADD #failures :writeIds'
const COUNT_RIGHT = 'SET #v = :v, #ends_at = if_not_exists(#ends_at, :ends_at), #ttl = if_not_exists(#ttl, :ttl)'
const NOT_LOCKED =
  'attribute_not_exists(#failures) OR (#ends_at > :now AND (size(#failures) < :limit OR contains(#failures, :writeId)))'

function keyOf({ owner, secret }: Omit<Guess, 'right'>): Key {
  return { pk: partitionKey('attempts', owner), sk: secret }
}

/** Counts wrong guesses at a user's short secrets. */
export class Attempts {
  readonly #table: Table

  constructor(table: Table) {
    this.#table = table
  }

  /**
   * Records a guess, and returns false if the secret is locked. Right and wrong guesses make the same conditional write
   * to the same item, so DynamoDB serializes concurrent guesses, and a right one is accepted only if the wrong ones
   * before it are below the limit.
   */
  async admit({ owner, secret, right }: Guess, lockout: Lockout, now: number): Promise<boolean> {
    const key = keyOf({ owner, secret })
    const writeId = newId()
    const ends_at = now + lockout.duration
    const values = {
      v: FORMAT,
      now,
      ends_at,
      ttl: toTtl(ends_at),
      limit: lockout.failures,
      writeId,
      writeIds: new Set([writeId]),
    }
    const change = { update: right ? COUNT_RIGHT : COUNT_WRONG, condition: NOT_LOCKED, values }

    if (await this.#table.update(key, change)) return true
    await this.#table.delete(key, { condition: '#ends_at <= :now', values })
    return (await this.#table.update(key, change)) !== undefined
  }

  async forget(counted: Omit<Guess, 'right'>): Promise<void> {
    await this.#table.delete(keyOf(counted))
  }
}
