import { newId } from '../../base/sealing/handles.ts'
import { type Key, soleKey } from './layout.ts'
import { sweepAfter, type Table } from './table.ts'

/** Someone's wish for a sign-in code. It is stored whether or not the identifier is anybody's. */
export interface Challenge {
  id: string
  /** The digest of the number or address that was typed. */
  identifier: string
  expires_at: number
}

/** The right to make one attempt at texting a challenge's code. */
export interface Sending {
  challenge: Challenge
  op: string
  /** Its number. An attempt whose worker died is not counted, since it says nothing about SNS. */
  attempt: number
}

function keyOf(id: string): Key {
  return soleKey('challenge', id)
}

const LIVE = '#expires_at > :now AND (attribute_not_exists(#used_by) OR #used_by = :op)'

export class Challenges {
  readonly #table: Table

  constructor(table: Table) {
    this.#table = table
  }

  async open(challenge: Challenge): Promise<void> {
    const item = { ...challenge, ttl: sweepAfter(challenge.expires_at) }
    await this.#table.put(keyOf(challenge.id), item, { condition: 'attribute_not_exists(#pk)' })
  }

  /** Gives the challenge to one sender at a time, so that a duplicate message sends no second text. */
  async leaseForSending(id: string, now: number, until: number): Promise<Sending | undefined> {
    const op = newId()
    const item = await this.#table.update<Challenge & { attempts?: number }>(keyOf(id), {
      update: 'SET #not_before = :until, #sent_by = :op',
      condition: `${LIVE} AND (attribute_not_exists(#not_before) OR #not_before <= :now OR #sent_by = :op)`,
      values: { now, until, op },
    })
    return item && { challenge: item, op, attempt: (item.attempts ?? 0) + 1 }
  }

  /** Ends a lease, and lets no other begin before `not_before`. The challenge's expiry means never. */
  async endSending({ challenge, op, attempt }: Sending, not_before: number): Promise<void> {
    await this.#table.update(keyOf(challenge.id), {
      update: 'SET #not_before = :not_before, #attempts = :attempt',
      condition: '#sent_by = :op',
      values: { not_before, attempt, op },
    })
  }

  /** When the text may next be tried. Undefined if it is no longer wanted. */
  async nextSending(id: string, now: number): Promise<number | undefined> {
    const item = await this.#table.get<Challenge & { not_before?: number; used_by?: string }>(keyOf(id))
    const next = Math.max(now, item?.not_before ?? 0)
    return item && !item.used_by && next < item.expires_at ? next : undefined
  }

  /** Takes one of `limit` tries, and says how many are left. A right guess also uses the challenge up. */
  async takeTry(id: string, right: boolean, limit: number, now: number): Promise<{ left: number } | undefined> {
    const op = newId()
    const item = await this.#table.update<{ tries: Set<string> }>(keyOf(id), {
      update: `${right ? 'SET #used_by = :op ' : ''}ADD #tries :ops`,
      condition: `${LIVE} AND (attribute_not_exists(#tries) OR size(#tries) < :limit OR contains(#tries, :op))`,
      values: { now, limit, op, ops: new Set([op]) },
    })
    return item && { left: limit - item.tries.size }
  }
}
