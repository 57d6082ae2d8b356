import type { PasskeyEvidence } from '../../base/proofs/evidence.ts'
import { DAY, HOUR } from '../../base/runtime/clock.ts'
import { log } from '../../base/runtime/log.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { User } from '../../data/store/users.ts'
import { PROOF, type Proof } from '../users/assurance.ts'
import { type Assertion, userIdIn } from './credentials.ts'
import type { Checked } from './webauthn.ts'

const COUNTER_KEPT_FOR = 400 * DAY

/** A passkey that has just signed. */
export interface PasskeyUse {
  id: string
  proof: Proof
  amr: string[]
}

export function describeUse(id: string, { verified, synced }: Checked): PasskeyUse {
  const amr = [synced ? 'swk' : 'hwk', 'user', ...(verified ? ['mfa'] : [])]
  return { id, proof: verified ? PROOF.verifiedPasskey : PROOF.passkey, amr }
}

/** Undefined unless one of this user's passkeys signed this challenge, here. */
export async function checkPasskey(
  assertion: Assertion,
  challenge: string,
  user: User,
  op: Provider,
): Promise<(PasskeyUse & { evidence: Omit<PasskeyEvidence, 'client_name'> }) | undefined> {
  const passkey = user.passkeys?.find(({ id }) => id === assertion.id)
  if (!passkey) return refuse('unknown')
  // WebAuthn §7.2, step 6.
  if (assertion.userHandle && userIdIn(assertion) !== user.id) return refuse('other_user')

  const { checkAssertion, toJwk } = await import('./webauthn.ts')
  const checked = await checkAssertion(assertion, passkey, { challenge, issuer: op.issuer }).catch(() => undefined)
  if (!checked) return refuse('invalid')
  // WebAuthn §6.1.1: a counter that does not rise betrays a copy. A synced passkey's stays at 0.
  const counter = ['passkey', user.id, passkey.id]
  if (!(await op.store.replays.advance(counter, checked.counter, op.now() + COUNTER_KEPT_FOR))) {
    return refuse('counter')
  }

  const { authenticatorData: authenticator_data, clientDataJSON: client_data_json, signature } = assertion
  // WebAuthn §4, uvInitialized: whoever found a key that had no PIN could set one.
  const use = describeUse(passkey.id, { ...checked, verified: checked.verified && passkey.verifies_user })
  return { ...use, evidence: { public_key: toJwk(passkey), authenticator_data, client_data_json, signature } }
}

/** The same for a challenge that a form carried, which works once, and needs at least a certain proof. */
export async function meetChallenge(
  assertion: Assertion | undefined,
  { challenge, needed }: { challenge: string; needed: Proof },
  user: User,
  op: Provider,
): Promise<PasskeyUse | undefined> {
  const use = assertion && (await checkPasskey(assertion, challenge, user, op))
  if (!use || use.proof < needed) return undefined
  // Remembered for longer than its form lasts.
  return (await op.store.replays.spend(['passkey_challenge', challenge], op.now() + HOUR, op.now())) ? use : undefined
}

function refuse(reason: string): undefined {
  log.warn('passkey refused', { reason })
  return undefined
}
