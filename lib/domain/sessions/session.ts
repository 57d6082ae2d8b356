import { SECOND } from '../../base/runtime/clock.ts'
import { newId, openHandle, sealHandle } from '../../base/sealing/handles.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Session, SessionRef } from '../../data/store/sessions.ts'
import type { User } from '../../data/store/users.ts'
import { acrOf, PROOF, type Proof } from '../users/assurance.ts'
import { findUser } from '../users/find.ts'
import type { Browser } from './browser.ts'

const COOKIE = '__Host-session'

export interface SignedIn {
  session: Session
  user: User
}

/** Who is signed in. A session counts only while its user is enabled, and still has the passkey that started it. */
export async function signedInAt(browser: Browser, op: Provider): Promise<SignedIn | undefined> {
  const ref = sessionRef(browser, op)
  if (!ref) return undefined
  const [session, user] = await Promise.all([op.store.sessions.get(ref, op.now()), findUser(ref.user_id, op)])
  return session && user && keepsItsPasskey(session, user) ? { session, user } : undefined
}

export function keepsItsPasskey({ passkey }: Session, { passkeys = [] }: User): boolean {
  return !passkey || passkeys.some(({ id }) => id === passkey)
}

/** What the person showed when they signed in. */
export function proofOf({ passkey, authentication }: Session): Proof {
  if (!passkey) return PROOF.possession
  return authentication.amr.includes('mfa') ? PROOF.verifiedPasskey : PROOF.passkey
}

/** Every sign-in gets a new session, so that a cookie from before it is worth nothing after. */
export async function startSession(
  user: User,
  { proof, amr, id: passkey }: { proof: Proof; amr: string[]; id?: string },
  browser: Browser,
  op: Provider,
): Promise<SignedIn> {
  const at = op.now()
  const lifetime = op.settings.lifetimes.session
  const authentication = { at, acr: acrOf(proof, []), amr }
  const session = { user_id: user.id, id: newId(), authentication, passkey, expires_at: at + lifetime * SECOND }
  await Promise.all([
    endSession(browser, op),
    op.store.sessions.start(session),
    op.store.activity.record(user.id, { type: 'signed_in', at }),
  ])
  browser.setCookie(COOKIE, sealHandle(['session'], { ...session, number: session.expires_at }, op.vault), lifetime)
  return { session, user }
}

export async function endSession(browser: Browser, op: Provider): Promise<void> {
  const ref = sessionRef(browser, op)
  // A request from another site comes without the cookie, and must not be able to clear it.
  if (!ref) return
  await op.store.sessions.end(ref)
  browser.setCookie(COOKIE, '', 0)
}

function sessionRef(browser: Browser, op: Provider): SessionRef | undefined {
  return openHandle(['session'], browser.cookie(COOKIE) ?? '', op.vault)
}
