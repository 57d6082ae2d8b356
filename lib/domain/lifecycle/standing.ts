import { hashOf } from '../../base/proofs/hashes.ts'
import type { Basis, Credential, UserMarks } from '../../data/store/basis.ts'
import type { Client } from '../../data/store/clients.ts'
import type { User } from '../../data/store/users.ts'
import { backchannelOf } from '../clients/profiles.ts'

// The one place that says whether something still stands. Every path that shows, issues, delivers, refreshes or
// introspects asks it, with the user and the client that the path has read anyway.

/** Something that gives access, or will. The functions in held.ts make one from each kind of stored item. */
export interface Held {
  kind: 'request' | 'approval' | 'session' | 'device' | 'consent' | 'grant' | 'client_token'
  basis: Basis
  client_id?: string
  /** When the person proved who they are. */
  authenticated_at?: number
  /** The result of this transaction can only be polled for, because the client gave no notification token. */
  needsPolling?: boolean
}

/** Why something no longer stands. These go to the operator's log, and not to the client. */
export type Ending =
  | 'the user is disabled or deleted'
  | 'the user was reset or disabled'
  | 'the phone number was changed'
  | 'the passkey was removed'
  | 'the user has added a first passkey'
  | 'a device was removed'
  | 'the user revoked the client'
  | 'the client was deleted'
  | 'the client was disabled'
  | 'the client no longer polls'
  | "the client's secret was replaced"

/** Returns undefined if it stands. Pass undefined for a user or a client that does not exist. */
export function whyEnded(
  held: Held,
  user: User | undefined,
  client: Client | undefined,
  now: number,
): Ending | undefined {
  return endedByClient(held, client, now) ?? endedByUser(held, user)
}

/** The half of `whyEnded` for what has no client, and for cleaning up after a change to a user. */
export function endedByUser(held: Held, user: User | undefined): Ending | undefined {
  if (!user || user.disabled) return 'the user is disabled or deleted'
  const { kind, basis, client_id = '' } = held
  const marks = user.ended ?? {}
  const isBefore = (mark = 0): boolean => (basis.user_revision ?? 0) < mark

  if (isBefore(marks.clients?.[client_id])) return 'the user revoked the client'
  // A consent only saves the person a question. Using it still takes a session.
  if (kind === 'consent') return undefined
  if (isBefore(marks.account)) return 'the user was reset or disabled'
  // Format 1 recorded a reset by its time alone.
  if (held.authenticated_at !== undefined && held.authenticated_at < (user.reset_at ?? 0))
    return 'the user was reset or disabled'

  // What does not say what it rests on is taken to rest on everything. So is a request that nobody has answered,
  // because its link may have gone to the number or to any device.
  const { credential, device } = basis
  const mayRestOnNumber = credential === undefined || credential === 'phone_number'
  if (mayRestOnNumber && isBefore(marks.phone_number)) return 'the phone number was changed'
  const mayRestOnDevice = kind !== 'device' && (credential === undefined || device !== undefined)
  if (mayRestOnDevice && isBefore(kind === 'grant' ? removalOf(device, marks) : marks.device))
    return 'a device was removed'
  if (kind === 'request') return undefined

  const lostItsPasskey = credential === undefined ? isBefore(marks.passkey) : isMissingPasskey(credential, user)
  if (lostItsPasskey) return 'the passkey was removed'
  // Whoever held the number before there was a passkey must not stay signed in, or go on receiving the prompts.
  if ((kind === 'session' || kind === 'device') && mayRestOnNumber && isBefore(marks.first_passkey)) {
    return 'the user has added a first passkey'
  }
  return undefined
}

/** The half of `whyEnded` for a path that does not read the user. */
export function endedByClient(
  { kind, basis, needsPolling }: Held,
  client: Client | undefined,
  now: number,
): Ending | undefined {
  if (!client) return 'the client was deleted'
  if (kind === 'consent') return undefined
  const revision = basis.client_revision ?? 0
  // Nothing is issued to a client while it is disabled, so this covers that time too.
  if (revision < (client.disabled_revision ?? 0)) return 'the client was disabled'
  if (needsPolling && backchannelOf(client.metadata)?.mode === 'push') return 'the client no longer polls'
  if (kind !== 'client_token') return undefined

  // A token in the client's own name lasts as long as the secret that was current when it was issued.
  const { secret_revision, previous_secret: previous } = client
  const oldestAllowed = previous && now < previous.until ? previous.revision : secret_revision
  return revision < (oldestAllowed ?? 0) ? "the client's secret was replaced" : undefined
}

export function passkeyCredential(id: string): Credential {
  return `passkey:${hashOf(id).slice(0, 22)}`
}

function isMissingPasskey(credential: Credential, { passkeys = [] }: User): boolean {
  return credential.startsWith('passkey:') && !passkeys.some(({ id }) => passkeyCredential(id) === credential)
}

/** A grant ends when the person removes its device, and not when the device ends for another reason. */
function removalOf(device: string | undefined, { devices = {} }: UserMarks): number | undefined {
  return device === undefined ? Math.max(0, ...Object.values(devices)) : devices[device]
}

export function shortDeviceId(id: string): string {
  return id.slice(0, 12)
}
