import type { PasskeyEvidence } from '../../base/proofs/evidence.ts'
import { DAY, HOUR } from '../../base/runtime/clock.ts'
import { log } from '../../base/runtime/log.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { User } from '../../data/store/users.ts'
import { STRENGTH, type Strength } from '../users/assurance.ts'
import { type Assertion, userIdIn } from './credentials.ts'
import type { Checked } from './webauthn.ts'

const COUNTER_KEPT_FOR = 400 * DAY

/** A passkey that has just signed. */
export interface PasskeyUse {
  id: string
  strength: Strength
  amr: string[]
}

export function describeUse(id: string, { verified, synced }: Checked): PasskeyUse {
  const amr = [synced ? 'swk' : 'hwk', 'user', ...(verified ? ['mfa'] : [])]
  return { id, strength: verified ? STRENGTH.verifiedPasskey : STRENGTH.passkey, amr }
}

/** Returns undefined unless one of this user's passkeys signed this challenge for this origin. */
export async function consumeAssertion(
  assertion: Assertion,
  challenge: string,
  user: User,
  provider: Provider,
): Promise<(PasskeyUse & { evidence: Omit<PasskeyEvidence, 'client_name'> }) | undefined> {
  const passkey = user.passkeys?.find(({ id }) => id === assertion.id)
  if (!passkey) return refuse('unknown')
  // WebAuthn §7.2, step 6.
  if (assertion.userHandle && userIdIn(assertion) !== user.id) return refuse('other_user')

  const { checkAssertion, toJwk } = await import('./webauthn.ts')
  const checked = await checkAssertion(assertion, passkey, { challenge, issuer: provider.issuer }).catch(
    () => undefined,
  )
  if (!checked) return refuse('invalid')
  // WebAuthn §6.1.1: a counter that does not increase indicates a cloned key. A synced passkey's counter stays at 0.
  const counter = ['passkey', user.id, passkey.id]
  if (!(await provider.store.replays.advance(counter, checked.counter, provider.now() + COUNTER_KEPT_FOR))) {
    return refuse('counter')
  }

  const { authenticatorData: authenticator_data, clientDataJSON: client_data_json, signature } = assertion
  // WebAuthn §4, uvInitialized: user verification counts only if the passkey had it at enrolment, because someone who
  // finds a key without a PIN could set one.
  const use = describeUse(passkey.id, { ...checked, verified: checked.verified && passkey.verifies_user })
  return { ...use, evidence: { public_key: toJwk(passkey), authenticator_data, client_data_json, signature } }
}

/** Like `consumeAssertion`, for a single-use challenge from a form. The passkey must reach the `needed` strength. */
export async function consumeChallenge(
  assertion: Assertion | undefined,
  { challenge, needed }: { challenge: string; needed: Strength },
  user: User,
  provider: Provider,
): Promise<PasskeyUse | undefined> {
  const use = assertion && (await consumeAssertion(assertion, challenge, user, provider))
  if (!use || use.strength < needed) return undefined
  // The used challenge is stored for longer than its form is valid, so it cannot be replayed.
  return (await provider.store.replays.spend(['passkey_challenge', challenge], provider.now() + HOUR, provider.now()))
    ? use
    : undefined
}

function refuse(reason: string): undefined {
  log.warn('passkey refused', { reason })
  return undefined
}
