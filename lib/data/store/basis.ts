/**
 * What a person used to prove who they are: their phone number, one passkey, or something that the operator vouches
 * for (the operator's app or webhook). A passkey is named by a digest of its id.
 */
export type Credential = 'phone_number' | `passkey:${string}` | 'operator'

/**
 * What a request, approval, session, device, consent or token rests on. lib/domain/lifecycle compares it with the marks
 * on the user and the client. Items from format 1 have none.
 */
export interface Basis {
  /** The revisions of the records that were checked. Unlike times, revisions order every race correctly. */
  user_revision?: number
  client_revision?: number
  credential?: Credential
  /** The Web Push device whose link the person followed, by the start of its id. */
  device?: string
}

/** For each event that ends access, the revision of the user that its latest occurrence wrote. */
export interface UserMarks {
  /** The user was disabled or reset. */
  account?: number
  /** The number was changed or removed. */
  phone_number?: number
  /** A passkey was removed. */
  passkey?: number
  first_passkey?: number
  /** A Web Push device was removed, or ended with what it rested on. */
  device?: number
  /** The person removed a device. By the start of its id. */
  devices?: Record<string, number>
  /** The person revoked a client's access. By client id. */
  clients?: Record<string, number>
}
