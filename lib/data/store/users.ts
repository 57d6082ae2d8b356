import type { Basis, UserMarks } from './basis.ts'
import type { Entry } from './directory.ts'
import { soleKey } from './layout.ts'
import type { Table } from './table.ts'

/** OpenID Connect's standard claims. The number is in E.164 form. */
export type Claims = { phone_number?: string; email?: string; locale?: string } & Record<string, unknown>

export interface Passkey {
  /** The credential's id, in base64url. */
  id: string
  /** In COSE form and base64url. */
  public_key: string
  transports: string[]
  /** The authenticator checked a PIN or a biometric at enrolment, so this passkey can reach level 3. */
  verifies_user: boolean
  /** What kind of device it was made on. */
  label: string
  created_at: number
}

/** A browser that is subscribed to Web Push. */
export interface Device {
  /** The digest of its endpoint. */
  id: string
  /** The subscription is sealed, because anyone who has it can send to the device. */
  subscription: string
  /** The basis of the session that added it. */
  basis?: Basis
  label: string
  created_at: number
}

/** `id` is also the user's public subject. */
export interface User extends Entry {
  claims: Claims
  disabled: boolean
  /** A keyed hash. */
  user_code?: string
  passkeys?: Passkey[]
  devices?: Device[]
  /** The id of the only enrolment link that is currently valid. */
  enrolment?: string
  /** Approvals that the user gave before this time are invalid. */
  reset_at?: number
  ended?: UserMarks
  /** The digest of each identifier that the user carries, with the write id of its reservation. */
  identifiers: Record<string, string>
  created_at: number
  updated_at: number
}

/** Reserves a phone number or an email address. It is valid only while the user's record has that identifier. */
export interface Reservation {
  user_id: string
  /** The id of the write that made it. */
  op: string
  reserved_at: number
}

/** Reservations, each under the keyed hash of its identifier. */
export class Identifiers {
  readonly #table: Table

  constructor(table: Table) {
    this.#table = table
  }

  get(digest: string): Promise<Reservation | undefined> {
    return this.#table.get(soleKey('identifier', digest))
  }

  /** Reserves an identifier that is free, or that is still held by the `abandoned` reservation. */
  reserve(digest: string, reservation: Reservation, abandoned: Reservation = reservation): Promise<boolean> {
    return this.#table.put(soleKey('identifier', digest), reservation, {
      condition: 'attribute_not_exists(#pk) OR #op IN (:writeId, :abandoned)',
      values: { writeId: reservation.op, abandoned: abandoned.op },
    })
  }

  async release(digest: string, writeId: string): Promise<void> {
    await this.#table.delete(soleKey('identifier', digest), { condition: '#op = :writeId', values: { writeId } })
  }
}
