import { newId } from '../../base/sealing/handles.ts'
import { type Key, soleKey } from './layout.ts'
import { type Table, toTtl } from './table.ts'

/** A request for a sign-in code. It is stored whether or not the identifier belongs to a user. */
export interface SignInCode {
  id: string
  /** The digest of the number or address that was typed. */
  identifier: string
  /** The digests under which to look for the user, if the address can be spelt in more than one way. */
  spellings?: string[]
  expires_at: number
  /** It was requested from a browser in which the user has signed in before. */
  known_browser?: true
}

/** The exclusive right to make one attempt at sending a sign-in code by SMS. */
export interface SendLease {
  signInCode: SignInCode
  writeId: string
  /** The attempt's number. An attempt whose worker crashed is not counted, because it says nothing about SNS. */
  attempt: number
}

function keyOf(id: string): Key {
  return soleKey('challenge', id)
}

const LIVE = '#expires_at > :now AND (attribute_not_exists(#used_by) OR #used_by = :writeId)'

export class SignInCodes {
  readonly #table: Table

  constructor(table: Table) {
    this.#table = table
  }

  /** Does nothing if a sign-in code with this id exists. */
  async create(signInCode: SignInCode): Promise<void> {
    const item = { ...signInCode, ttl: toTtl(signInCode.expires_at) }
    await this.#table.put(keyOf(signInCode.id), item, { condition: 'attribute_not_exists(#pk)' })
  }

  get(id: string): Promise<(SignInCode & { tries?: Set<string> }) | undefined> {
    return this.#table.get(keyOf(id))
  }

  /** Leases the sign-in code to one sender at a time, so that a duplicate queue message sends no second SMS. */
  async leaseForSending(id: string, now: number, until: number): Promise<SendLease | undefined> {
    const writeId = newId()
    const item = await this.#table.update<SignInCode & { attempts?: number }>(keyOf(id), {
      update: 'SET #not_before = :until, #sent_by = :writeId',
      condition: `${LIVE} AND (attribute_not_exists(#not_before) OR #not_before <= :now OR #sent_by = :writeId)`,
      values: { now, until, writeId },
    })
    return item && { signInCode: item, writeId, attempt: (item.attempts ?? 0) + 1 }
  }

  /** Ends a lease and blocks new ones until `not_before`. Pass the sign-in code's expiry to block them for good. */
  async endSending({ signInCode, writeId, attempt }: SendLease, not_before: number): Promise<void> {
    await this.#table.update(keyOf(signInCode.id), {
      update: 'SET #not_before = :not_before, #attempts = :attempt',
      condition: '#sent_by = :writeId',
      values: { not_before, attempt, writeId },
    })
  }

  /** Returns when the SMS may next be attempted, or undefined if it no longer needs to be sent. */
  async nextSending(id: string, now: number): Promise<number | undefined> {
    const item = await this.#table.get<SignInCode & { not_before?: number; used_by?: string }>(keyOf(id))
    const next = Math.max(now, item?.not_before ?? 0)
    return item && !item.used_by && next < item.expires_at ? next : undefined
  }

  /** Uses one of `limit` tries and returns how many are left. A right guess also consumes the sign-in code. */
  async takeTry(id: string, right: boolean, limit: number, now: number): Promise<{ left: number } | undefined> {
    const writeId = newId()
    const item = await this.#table.update<{ tries: Set<string> }>(keyOf(id), {
      update: `${right ? 'SET #used_by = :writeId, #used_at = :now ' : ''}ADD #tries :writeIds`,
      condition: `${LIVE} AND (attribute_not_exists(#tries) OR size(#tries) < :limit OR contains(#tries, :writeId))`,
      values: { now, limit, writeId, writeIds: new Set([writeId]) },
    })
    return item && { left: limit - item.tries.size }
  }

  /**
   * Whether a sign-in code that was consumed after `since` may be presented again. Wrong guesses are counted, and after
   * `limit` of them it may not.
   */
  async takeRepeat(id: string, right: boolean, limit: number, since: number): Promise<boolean> {
    const item = await this.#table.update(keyOf(id), {
      update: 'ADD #late_guesses :wrong',
      condition: '#used_at > :since AND (attribute_not_exists(#late_guesses) OR #late_guesses < :limit)',
      values: { wrong: right ? 0 : 1, limit, since },
    })
    return item !== undefined
  }
}
