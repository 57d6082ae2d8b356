import { setTimeout as sleep } from 'node:timers/promises'
import { OAuthError, tryAgain } from '../../../base/http/errors.ts'
import { SECOND, toSeconds } from '../../../base/runtime/clock.ts'
import { newId } from '../../../base/sealing/handles.ts'
import type { Provider } from '../../../data/context/provider.ts'
import type { Claims, User } from '../../../data/store/users.ts'
import { digestsOf } from '../identifiers.ts'

/** Longer than the admin function can run: after this, whoever made a reservation has saved its user or never will. */
const WRITER_HAS_ENDED = 30 * SECOND
/** The writer of a new reservation usually saves its user within milliseconds. */
const PAUSES_MS = [50, 150, 400, 1400, 0]

type Held = User['identifiers']

/** Reserves the phone number and email address in `claims`, unless already `held`. It reserves both or neither. */
export async function reserveIdentifiers(
  user_id: string,
  claims: Claims,
  held: Held,
  provider: Provider,
): Promise<Held> {
  const reserved: Held = {}
  for (const claim of ['phone_number', 'email'] as const) {
    const value = claims[claim]
    if (value === undefined) continue
    const digests = digestsOf({ claim, value }, provider.vault)
    // Format 1 let two users have two spellings of one address, and each may keep theirs.
    const isUnchanged = String(digests[0]) in held
    for (const digest of isUnchanged ? digests.filter((one) => one in held) : digests.toSorted()) {
      const stamp = held[digest] ?? (await reserve(digest, user_id, provider))
      if (stamp === undefined) {
        await releaseIdentifiers(reserved, held, provider)
        throw new OAuthError('conflict', alreadyTaken(claim))
      }
      reserved[digest] = stamp
    }
  }
  return reserved
}

/** Releases each of `identifiers` that is not in `kept`. */
export async function releaseIdentifiers(identifiers: Held, kept: Held, provider: Provider): Promise<void> {
  const dropped = Object.entries(identifiers).filter(([digest]) => !(digest in kept))
  await Promise.all(dropped.map(([digest, stamp]) => provider.store.identifiers.release(digest, stamp)))
}

/** The stamp of a new reservation, or undefined if another user has the identifier. */
async function reserve(digest: string, user_id: string, { store, now }: Provider): Promise<string | undefined> {
  const reservation = { user_id, op: newId(), reserved_at: now() }
  for (const pause of PAUSES_MS) {
    if (await store.identifiers.reserve(digest, reservation)) return reservation.op
    const existing = await store.identifiers.get(digest)
    if (!existing) continue

    const abandoned = now() >= existing.reserved_at + WRITER_HAS_ENDED
    const holder = await store.users.get(existing.user_id)
    if (holder && digest in holder.identifiers) return undefined
    // An old reservation that its user item does not list was left by a crash, and may be taken over.
    if (abandoned && (await store.identifiers.reserve(digest, reservation, existing))) return reservation.op
    await sleep(pause)
  }
  throw tryAgain('an unfinished request holds this number or address; try again', toSeconds(WRITER_HAS_ENDED))
}

/** The error description for a duplicate identifier. An import recognises the error by this text. */
export function alreadyTaken(claim: string): string {
  return `another user has this ${claim}`
}
