import { createHash } from 'node:crypto'
import { newId } from '../../base/sealing/handles.ts'
import { type Key, partitionKey } from './layout.ts'
import { FORMAT, type Table, toTtl } from './table.ts'

/** The lock on a secret that several callers may guess. */
export interface SharedLockout {
  /** How many wrong guesses lock the secret for the caller that made them, and how many lock it for every caller. */
  failures: { fromOne: number; fromAll: number }
  /** All the counts expire together, this long after the first wrong guess, so no caller can prolong another's lock. */
  duration: number
}

export interface Lockout {
  /** This many wrong guesses lock the secret. */
  failures: number
  /** The count, and therefore the lock, expires this long after the last wrong guess. */
  duration: number
  /**
   * Makes the lock grow. The count is then remembered for this long after it would have expired,
   * and each further wrong guess locks for twice as long as the one before, up to `longest`.
   */
  growth?: { longest: number; remembered: number }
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

const BELOW_LIMIT = 'attribute_not_exists(#failures) OR size(#failures) < :limit OR contains(#failures, :writeId)'

interface Count {
  failures?: Set<string>
  /** One `duration` after the last wrong guess. */
  ends_at: number
}

/** Returns when the lock ends, which may be in the past, or 0 if there have been too few wrong guesses for a lock. */
function endOfLock(count: Count | undefined, { failures, duration, growth }: Lockout): number {
  const beyond = (count?.failures?.size ?? 0) - failures
  if (!count || beyond < 0) return 0
  return count.ends_at - duration + Math.min(duration * 2 ** beyond, growth?.longest ?? duration)
}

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
   * Records a guess. Returns undefined if it is admitted, and otherwise the time when the lock ends. Right and wrong
   * guesses make the same conditional write to the same item, so DynamoDB serializes concurrent guesses, and a right one
   * is admitted only if the wrong ones before it are below the limit. Once a lock has ended, one wrong guess gets in.
   */
  async admitOrWait({ owner, secret, right }: Guess, lockout: Lockout, now: number): Promise<number | undefined> {
    const key = keyOf({ owner, secret })
    const remembered = lockout.growth?.remembered ?? 0
    let count = await this.#table.get<Count>(key)
    if (count && count.ends_at + remembered <= now) {
      await this.#table.delete(key, { condition: '#ends_at <= :forgotten', values: { forgotten: now - remembered } })
      count = undefined
    }
    if (endOfLock(count, lockout) > now) return endOfLock(count, lockout)

    const writeId = newId()
    const ends_at = now + lockout.duration
    const limit = Math.max(lockout.failures, (count?.failures?.size ?? 0) + 1)
    const values = {
      v: FORMAT,
      ends_at,
      ttl: toTtl(ends_at + remembered),
      limit,
      writeId,
      writeIds: new Set([writeId]),
    }
    const change = { update: right ? COUNT_RIGHT : COUNT_WRONG, condition: BELOW_LIMIT, values }
    if (await this.#table.update(key, change)) return undefined
    return Math.max(now, endOfLock(await this.#table.get<Count>(key), lockout))
  }

  async forget(counted: Omit<Guess, 'right'>): Promise<void> {
    await this.#table.delete(keyOf(counted))
  }

  /**
   * Records a guess, with a count for each caller beside the overall count. One write checks and changes both, so a caller
   * that is locked adds nothing to the overall count, and no caller ever makes up more than `fromOne` of it.
   */
  async admitFrom(
    caller: string,
    guess: Guess,
    { failures, duration }: SharedLockout,
    now: number,
  ): Promise<'admitted' | 'locked_for_caller' | 'locked_for_all'> {
    const key = keyOf(guess)
    const writeId = newId()
    const ends_at = now + duration
    const values = {
      ...failures,
      v: FORMAT,
      now,
      ends_at,
      ttl: toTtl(ends_at),
      writeId,
      writeIds: new Set([writeId]),
      yes: true,
    }
    // The attribute is named by a digest, so that nothing of the caller's becomes part of an expression.
    const own = `from_${createHash('sha256').update(caller).digest('hex').slice(0, 32)}`
    const countWrong = `SET #v = :v, #ends_at = if_not_exists(#ends_at, :ends_at), #ttl = :ttl, #by_caller = :yes ADD #failures :writeIds, #${own} :writeIds`
    const belowOverall = '#ends_at > :now AND attribute_exists(#by_caller) AND size(#failures) < :fromAll'
    const condition = [
      'attribute_not_exists(#failures)',
      'contains(#failures, :writeId)',
      // A count without `by_caller` does not say who guessed, so all of it is held against every caller.
      '#ends_at > :now AND size(#failures) < :fromOne',
      `${belowOverall} AND attribute_not_exists(#${own})`,
      `${belowOverall} AND size(#${own}) < :fromOne`,
    ].join(' OR ')
    const change = {
      update: guess.right ? 'SET #v = :v, #ttl = if_not_exists(#ttl, :ttl)' : countWrong,
      condition,
      values,
    }

    if (await this.#table.update(key, change)) return 'admitted'
    await this.#table.delete(key, { condition: '#ends_at <= :now', values })
    if (await this.#table.update(key, change)) return 'admitted'
    const counts = await this.#table.get<Record<string, Set<string> | undefined>>(key)
    return (counts?.[own]?.size ?? 0) < failures.fromOne ? 'locked_for_all' : 'locked_for_caller'
  }
}
