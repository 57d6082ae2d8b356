import { setTimeout as sleep } from 'node:timers/promises'
import { SECOND } from '../../base/runtime/clock.ts'
import { expiringHandle, newId } from '../../base/sealing/handles.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Session, SessionRef } from '../../data/store/sessions.ts'
import type { User } from '../../data/store/users.ts'
import { basisFrom, heldSession } from '../lifecycle/held.ts'
import { endedByUser, passkeyCredential } from '../lifecycle/standing.ts'
import { acrOf, STRENGTH, type Strength } from '../users/assurance.ts'
import { findUser } from '../users/find.ts'
import type { Browser } from './browser.ts'

const COOKIE = '__Host-session'
/** For this long, a form that arrives again is taken for a double tap or a reload. */
export const REPEAT_WINDOW = 30 * SECOND
/** The first of two taps may still be on its way to storing the session. */
const PAUSES_MS = [100, 400, 1500]

export interface SignedIn {
  session: Session
  user: User
}

/** Returns the signed-in user, if the browser has a session that still stands. */
export async function findSignedIn(browser: Browser, provider: Provider): Promise<SignedIn | undefined> {
  const ref = sessionRef(browser, provider)
  return ref && findSession(ref, provider)
}

async function findSession(ref: SessionRef, provider: Provider): Promise<SignedIn | undefined> {
  const [session, user] = await Promise.all([
    provider.store.sessions.get(ref, provider.now()),
    findUser(ref.user_id, provider),
  ])
  return session && user && !endedByUser(heldSession(session), user) ? { session, user } : undefined
}

/** Returns the strength of the authentication that started the session. */
export function strengthOfSession({ passkey, authentication }: Session): Strength {
  if (!passkey) return STRENGTH.possession
  return authentication.amr.includes('mfa') ? STRENGTH.verifiedPasskey : STRENGTH.passkey
}

/**
 * Every sign-in creates a new session and invalidates the earlier cookie, which prevents session fixation. With the
 * form's `submissionId` as its `id`, the session can be found again by `resumeSession`.
 */
export async function startSession(
  user: User,
  { strength, amr, id: passkey }: { strength: Strength; amr: string[]; id?: string },
  browser: Browser,
  provider: Provider,
  id: string = newId(),
): Promise<SignedIn> {
  const at = provider.now()
  const lifetime = provider.settings.lifetimes.session
  const authentication = { at, acr: acrOf(strength, []), amr }
  const basis = basisFrom(user, undefined, passkey ? passkeyCredential(passkey) : 'phone_number')
  const session = { user_id: user.id, id, authentication, basis, passkey, expires_at: at + lifetime * SECOND }
  await Promise.all([
    endSession(browser, provider),
    provider.store.sessions.start(session),
    provider.store.activity.record(user.id, { type: 'signed_in', at }),
  ])
  setSessionCookie(session, browser, provider)
  return { session, user }
}

/**
 * When a sign-in form arrives twice, the browser drops the first response and its cookie. This gives it the session
 * that the first one started, unless that has ended. It never starts a session.
 */
export async function resumeSession(
  ref: SessionRef,
  browser: Browser,
  provider: Provider,
  { wait = false } = {},
): Promise<SignedIn | undefined> {
  let found = await findSession(ref, provider)
  for (const pause of wait ? PAUSES_MS : []) found ??= await sleep(pause).then(() => findSession(ref, provider))
  if (!found || provider.now() >= found.session.authentication.at + REPEAT_WINDOW) return undefined
  setSessionCookie(found.session, browser, provider)
  return found
}

function setSessionCookie(session: Session, browser: Browser, { vault, settings }: Provider): void {
  browser.setCookie(COOKIE, expiringHandle.seal(['session'], session, vault), settings.lifetimes.session)
}

export async function endSession(browser: Browser, provider: Provider): Promise<void> {
  const ref = sessionRef(browser, provider)
  // A cross-site request arrives without the cookie, and must not be able to clear it (logout CSRF).
  if (!ref) return
  await provider.store.sessions.end(ref)
  browser.setCookie(COOKIE, '', 0)
}

function sessionRef(browser: Browser, provider: Provider): SessionRef | undefined {
  return expiringHandle.open(['session'], browser.cookie(COOKIE) ?? '', provider.vault)
}
