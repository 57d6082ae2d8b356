import type { Device, User } from '../../data/store/users.ts'
import { heldDevice } from './held.ts'
import { endedByUser, shortDeviceId } from './standing.ts'

/** Of clients, and of devices. By the time that a mark is forgotten, the clean-up has long since revoked its grants. */
const MAX_MARKS = 100

/** The events that comparing two versions of a user does not reveal. */
export interface DeclaredEvents {
  reset?: boolean
  /** The id of a device that the person removed. One that its push service reports as gone is not an event. */
  removedDevice?: string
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

  // Enabling is marked too, because format 1 left no mark when it disabled a user.
  if (declared.reset || after.disabled !== before.disabled) marks.account = revision
  const lost = (['phone_number', 'email'] as const).filter(
    (claim) => before.claims[claim] !== undefined && before.claims[claim] !== after.claims[claim],
  )
  if (lost.includes('phone_number')) marks.phone_number = revision
  // The operator may have sent the enrolment link to the old number or address.
  if (declared.reset || (after.disabled && !before.disabled) || lost.length > 0) after.enrolment = undefined
  if (had.some(({ id }) => !has.some((kept) => kept.id === id))) marks.passkey = revision
  if (had.length === 0 && has.length > 0) marks.first_passkey = revision
  if (declared.revokedClient) marks.clients = withMark(marks.clients, declared.revokedClient, revision)
  if (declared.removedDevice) marks.devices = withMark(marks.devices, shortDeviceId(declared.removedDevice), revision)

  const devices = standingDevices({ ...after, ended: marks })
  if (declared.removedDevice || devices.length < (after.devices?.length ?? 0)) marks.device = revision
  return { ...after, devices: after.devices && devices, ended: Object.keys(marks).length > 0 ? marks : undefined }
}

export function standingDevices(user: User): Device[] {
  return (user.devices ?? []).filter((device) => !endedByUser(heldDevice(device), user))
}

function withMark(marks: Record<string, number> | undefined, id: string, revision: number): Record<string, number> {
  const newestFirst = Object.entries({ ...marks, [id]: revision }).sort(([, a], [, b]) => b - a)
  return Object.fromEntries(newestFirst.slice(0, MAX_MARKS))
}
