import type { Device, User } from '../../data/store/users.ts'
import { heldDevice } from './held.ts'
import { endedByUser } from './standing.ts'

/** A mark for a client outlives the clean-up that it caused, so forgetting the oldest ones loses almost nothing. */
const MAX_CLIENT_MARKS = 100

/** The events that comparing two versions of a user does not reveal. */
export interface DeclaredEvents {
  reset?: boolean
  /** The person removed a device. One that its push service reports as gone is not an event. */
  deviceRemoved?: boolean
  revokedClient?: string
}

/**
 * Returns the next revision of a user, marked with every event that ends access and without the devices that those
 * events end. Every write of a user goes through here, so a change and its mark are one write.
 */
export function nextRevision(before: User, changes: Partial<User>, declared: DeclaredEvents = {}): User {
  const revision = before.revision + 1
  const after = { ...before, ...changes, revision }
  const [had = [], has = []] = [before.passkeys, after.passkeys]
  const marks = { ...before.ended }

  if (declared.reset || (after.disabled && !before.disabled)) {
    marks.account = revision
    after.enrolment = undefined
  }
  const number = before.claims.phone_number
  if (number !== undefined && number !== after.claims.phone_number) marks.phone_number = revision
  if (had.some(({ id }) => !has.some((kept) => kept.id === id))) marks.passkey = revision
  if (had.length === 0 && has.length > 0) marks.first_passkey = revision
  if (declared.revokedClient) {
    const clients = Object.entries({ ...marks.clients, [declared.revokedClient]: revision })
    marks.clients = Object.fromEntries(clients.sort(([, a], [, b]) => b - a).slice(0, MAX_CLIENT_MARKS))
  }

  const devices = standingDevices({ ...after, ended: marks })
  if (declared.deviceRemoved || devices.length < (after.devices?.length ?? 0)) marks.device = revision
  return { ...after, devices: after.devices && devices, ended: Object.keys(marks).length > 0 ? marks : undefined }
}

export function standingDevices(user: User): Device[] {
  return (user.devices ?? []).filter((device) => !endedByUser(heldDevice(device), user))
}
