import { OAuthError, refusal } from '../../base/http/errors.ts'
import { PATHS, urlOf } from '../../base/http/paths.ts'
import { type ExpiringHandle, expiringHandle, newId } from '../../base/sealing/handles.ts'
import { openLinkText, toLinkText } from '../../base/sealing/link-text.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { User } from '../../data/store/users.ts'
import { cleanUp } from '../lifecycle/users.ts'
import type { Strength } from '../users/assurance.ts'
import { STRENGTH } from '../users/assurance.ts'
import { changeUser } from '../users/change.ts'
import { findUser } from '../users/find.ts'
import type { Attestation } from './credentials.ts'
import { MAX_PASSKEYS } from './options.ts'
import { describeUse, type PasskeyUse } from './use.ts'

export interface Enrolment {
  attestation: Attestation
  challenge: string
  label: string
  /** The passkey will never count for more than this, whatever its authenticator claims. */
  maxStrength: Strength
  /** Whether the user may still add a passkey. It is checked against the user's record at the time of the write. */
  permitted: (user: User) => boolean
}

/** Adds a passkey to the user. Returns undefined if the attestation is invalid. */
export async function enrol(
  user_id: string,
  { attestation, challenge, label, maxStrength, permitted }: Enrolment,
  provider: MessagingProvider,
): Promise<{ user: User; use: PasskeyUse } | undefined> {
  const { checkAttestation } = await import('./webauthn.ts')
  const made = await checkAttestation(attestation, { challenge, issuer: provider.issuer }).catch(() => undefined)
  if (!made) return undefined

  const { id, public_key } = made
  const verified = made.verified && maxStrength >= STRENGTH.verifiedPasskey
  const passkey = {
    id,
    public_key,
    transports: attestation.transports,
    verifies_user: verified,
    label,
    created_at: provider.now(),
  }
  const add = (current: User): Pick<User, 'passkeys' | 'enrolment'> => {
    const { passkeys = [] } = current
    if (!permitted(current)) throw refusal('stale_form', 'this page can no longer add a passkey')
    if (passkeys.some((known) => known.id === id)) throw refusal('conflict', 'this passkey has been added already')
    if (passkeys.length >= MAX_PASSKEYS)
      throw new OAuthError('conflict', `an account has at most ${MAX_PASSKEYS} passkeys`)
    return { passkeys: [...passkeys, passkey], enrolment: undefined }
  }
  const user = await cleanUp(await changeUser(user_id, add, provider), provider)
  return { user, use: describeUse(id, { ...made, verified }) }
}

/** A link that enrols a first passkey. It replaces any earlier one. */
export async function issueEnrolmentLink(user_id: string, expires_at: number, provider: Provider): Promise<string> {
  const id = newId()
  await changeUser(
    user_id,
    ({ passkeys }) => {
      if (passkeys?.length)
        throw refusal('conflict', 'the user has a passkey, and adds others with it; if it is lost, reset the user')
      return { enrolment: id }
    },
    provider,
  )
  const sealed = expiringHandle.seal(['enrolment'], { user_id, id, expires_at }, provider.vault)
  return urlOf(provider.issuer, PATHS.enrolment, { link: toLinkText(sealed) })
}

export function openEnrolmentLink(link: string, { vault }: Provider): ExpiringHandle {
  const handle = openLinkText(link, (sealed) => expiringHandle.open(['enrolment'], sealed, vault))
  if (!handle) throw new OAuthError('not_found', 'this is not an enrolment link')
  return handle
}

/** The user for whom a link can still enrol a passkey. */
export async function findByEnrolmentLink(link: string, provider: Provider): Promise<User | undefined> {
  const handle = openEnrolmentLink(link, provider)
  const user = provider.now() < handle.expires_at ? await findUser(handle.user_id, provider) : undefined
  return user?.enrolment === handle.id ? user : undefined
}
