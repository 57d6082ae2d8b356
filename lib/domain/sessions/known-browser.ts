import { DAY, toSeconds } from '../../base/runtime/clock.ts'
import { newId } from '../../base/sealing/handles.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { User } from '../../data/store/users.ts'
import type { Browser } from './browser.ts'

// This is OWASP's "device cookie". A browser in which a user has signed in gets sign-in limits of its own, so a
// stranger who triggers the lock-out on that user's number does not lock this browser out. The cookie signs nobody in.

const COOKIE = '__Host-known'
const LIFETIME = 365 * DAY
/** Several people may share a browser. It is known to the ones who signed in most recently. */
const MAX_USERS = 5

/** The record that one user has signed in with this browser. */
export interface KnownBrowser {
  /** Names this browser's counters. */
  id: string
  /** See `markOf`. */
  mark: string
  until: number
}

/** Returns the unexpired records in the browser's cookie, newest first. */
export function readKnownBrowser(browser: Browser, { vault, now }: Provider): KnownBrowser[] {
  const opened = vault.open(['known_browser'], browser.cookie(COOKIE) ?? '')
  return opened ? (JSON.parse(opened.toString()) as KnownBrowser[]).filter(({ until }) => until > now()) : []
}

/** Returns the record that belongs to this user, if it is still valid. */
export function recordFor(user: User, records: KnownBrowser[], provider: Provider): KnownBrowser | undefined {
  const mark = markOf(user, provider)
  return records.find((record) => record.mark === mark)
}

/** Call after every successful sign-in. The browser keeps its id, so signing in again gives it no extra counters. */
export function rememberBrowser(user: User, browser: Browser, provider: Provider): void {
  const records = readKnownBrowser(browser, provider)
  const earlier = recordFor(user, records, provider)
  const renewed = { id: earlier?.id ?? newId(), mark: markOf(user, provider), until: provider.now() + LIFETIME }
  const kept = [renewed, ...records.filter((record) => record !== earlier)].slice(0, MAX_USERS)
  browser.setCookie(COOKIE, provider.vault.seal(['known_browser'], JSON.stringify(kept)), toSeconds(LIFETIME))
}

/** The mark changes when the user is reset, disabled or given another number, which makes their browsers unknown. */
function markOf({ id, ended }: User, { vault }: Provider): string {
  return vault.digest(['known_browser', 'mark'], JSON.stringify([id, ended?.account, ended?.phone_number]))
}
