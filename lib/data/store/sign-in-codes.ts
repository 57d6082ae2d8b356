import { newId } from '../../base/sealing/handles.ts'
import { type Key, soleKey } from './layout.ts'
import { type Table, toTtl } from './table.ts'

/** Someone's wish for a sign-in code. It is stored whether or not the identifier is anybody's. */
export interface SignInCode {
  id: string
  /** The digest of the number or address that was typed. */
  identifier: string
  expires_at: number
}

/** The right to make one attempt at texting a challenge's code. */
export interface SendLease {
  signInCode: SignInCode
  writeId: string
  /** Its number. An attempt whose worker died is not counted, since it says nothing about SNS. */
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

  async create(signInCode: SignInCode): Promise<void> {
    const item = { ...signInCode, ttl: toTtl(signInCode.expires_at) }
    await this.#table.put(keyOf(signInCode.id), item, { condition: 'attribute_not_exists(#pk)' })
  }

  /** Gives the challenge to one sender at a time, so that a duplicate message sends no second text. */
  async leaseForSending(id: string, now: number, until: number): Promise<SendLease | undefined> {
    const writeId = newId()
    const item = await this.#table.update<SignInCode & { attempts?: number }>(keyOf(id), {
      update: 'SET #not_before = :until, #sent_by = :writeId',
      condition: `${LIVE} AND (attribute_not_exists(#not_before) OR #not_before <= :now OR #sent_by = :writeId)`,
      values: { now, until, writeId },
    })
    return item && { signInCode: item, writeId, attempt: (item.attempts ?? 0) + 1 }
  }

  /** Ends a lease, and lets no other begin before `not_before`. The challenge's expiry means never. */
  async endSending({ signInCode, writeId, attempt }: SendLease, not_before: number): Promise<void> {
    await this.#table.update(keyOf(signInCode.id), {
      update: 'SET #not_before = :not_before, #attempts = :attempt',
      condition: '#sent_by = :writeId',
      values: { not_before, attempt, writeId },
    })
  }

  /** When the text may next be tried. Undefined if it is no longer wanted. */
  async nextSending(id: string, now: number): Promise<number | undefined> {
    const item = await this.#table.get<SignInCode & { not_before?: number; used_by?: string }>(keyOf(id))
    const next = Math.max(now, item?.not_before ?? 0)
    return item && !item.used_by && next < item.expires_at ? next : undefined
  }

  /** Takes one of `limit` tries, and says how many are left. A right guess also uses the challenge up. */
  async takeTry(id: string, right: boolean, limit: number, now: number): Promise<{ left: number } | undefined> {
    const writeId = newId()
    const item = await this.#table.update<{ tries: Set<string> }>(keyOf(id), {
      update: `${right ? 'SET #used_by = :writeId ' : ''}ADD #tries :writeIds`,
      condition: `${LIVE} AND (attribute_not_exists(#tries) OR size(#tries) < :limit OR contains(#tries, :writeId))`,
      values: { now, limit, writeId, writeIds: new Set([writeId]) },
    })
    return item && { left: limit - item.tries.size }
  }
}
