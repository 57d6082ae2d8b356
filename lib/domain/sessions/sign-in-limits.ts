import { DAY, endOfWindow, HOUR, MINUTE } from '../../base/runtime/clock.ts'
import type { LimitKind } from '../../base/runtime/metrics.ts'
import { reportLimit } from '../../base/runtime/metrics.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Lockout } from '../../data/store/attempts.ts'
import type { Allowance } from '../../data/store/rates.ts'
import type { User } from '../../data/store/users.ts'
import { type KnownBrowser, recordFor } from './known-browser.ts'

/** Codes that were asked for and not used. Signing in starts the count again. */
const UNUSED_CODES: Lockout = { failures: 5, duration: 15 * MINUTE }
/**
 * Wrong guesses, over all codes. This allows 15 guesses in the first 31 hours and then one a day, which is 378 in a
 * year. Pausing until the count is forgotten gains nothing, because that takes longer than those 15 guesses save.
 */
const GUESSES: Lockout = { failures: 10, duration: HOUR, growth: { longest: DAY, remembered: 14 * DAY } }
/** One IP address may ask for this part of `limits.signInCodes`, so that it cannot use up the quota alone. */
const SHARE_OF_ONE_IP = 1 / 4

/** A limit that refuses a step of sign-in, and when that step can next succeed. */
export interface SignInLimit {
  limit: 'tooMany' | 'locked'
  until: number
}

/** Says whose counters a step of sign-in uses. */
export interface Counters {
  /** The digest of the number or address that was typed. */
  identifier: string
  /** Set if the identifier's user has signed in with this browser before. */
  known?: { user_id: string; browser_id: string }
}

/**
 * All unknown browsers share the identifier's counters, which behave the same whether or not the account exists. This
 * prevents account enumeration.
 */
export function countersFor(
  identifier: string,
  user: User | undefined,
  records: KnownBrowser[],
  provider: Provider,
): Counters {
  const record = user && recordFor(user, records, provider)
  return { identifier, known: record && { user_id: user.id, browser_id: record.id } }
}

/** Counts a request for a code from the IP address `sourceIp`. Returns the limit that refuses it, if any. */
export async function countRequest(
  counters: Counters,
  sourceIp: string,
  provider: Provider,
): Promise<SignInLimit | undefined> {
  const { identifier, known } = counters
  const { signInCodes, requestsPerPerson } = provider.settings.limits
  const now = provider.now()
  const take = async (kind: LimitKind, allowance: Allowance): Promise<SignInLimit | undefined> =>
    (await provider.store.rates.take(allowance, 1)) === 0 ? reached(kind, 'tooMany', allowance.ends_at) : undefined

  if (!known) {
    const refused = await take('sign_in_ip', {
      name: `sign_in_from#${provider.vault.digest(['ip_address'], sourceIp)}`,
      limit: Math.ceil(signInCodes * SHARE_OF_ONE_IP),
      ends_at: endOfWindow(MINUTE, now),
    })
    if (refused) return refused
  }

  const unused = { ...counterOf('unused_codes', counters), right: false }
  const lockedUntil = await provider.store.attempts.admitOrWait(unused, UNUSED_CODES, now)
  if (lockedUntil) return reached('sign_in_requests', 'tooMany', lockedUntil)

  // Repeated successful sign-ins could also be used for SMS pumping, so there is an hourly limit as well. A user's
  // known browsers share theirs, because the holder of a number can make any number of browsers known.
  return take('sign_in_requests', {
    name: `sign_in#${identifier}${known ? '#known' : ''}`,
    limit: requestsPerPerson,
    ends_at: endOfWindow(HOUR, now),
  })
}

/** Counts a guess at a code. Returns the lock that refuses it, if any, whether the guess is right or wrong. */
export async function countGuess(
  counters: Counters,
  right: boolean,
  provider: Provider,
): Promise<SignInLimit | undefined> {
  const guess = { ...counterOf('sign_in_code', counters), right }
  const lockedUntil = await provider.store.attempts.admitOrWait(guess, GUESSES, provider.now())
  return lockedUntil ? reached('sign_in_guesses', 'locked', lockedUntil) : undefined
}

/** The shared count of wrong guesses is kept, or each of the user's sign-ins would give a stranger fresh guesses. */
export async function resetAfterSignIn(counters: Counters, { store }: Provider): Promise<void> {
  await store.attempts.forget(counterOf('unused_codes', counters))
  if (counters.known) await store.attempts.forget(counterOf('sign_in_code', counters))
}

function counterOf(secret: string, { identifier, known }: Counters): { owner: string; secret: string } {
  return known ? { owner: known.user_id, secret: `${secret}#${known.browser_id}` } : { owner: identifier, secret }
}

function reached(kind: LimitKind, limit: SignInLimit['limit'], until: number): SignInLimit {
  reportLimit(kind)
  return { limit, until }
}
