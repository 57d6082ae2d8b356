import { endOfWindow, HOUR, MINUTE } from '../../base/runtime/clock.ts'
import { newId } from '../../base/sealing/handles.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Lockout } from '../../data/store/attempts.ts'
import type { SignInCode } from '../../data/store/sign-in-codes.ts'
import type { User } from '../../data/store/users.ts'
import { findByDigest } from '../users/find.ts'
import { digestOf, type Identifier } from '../users/identifiers.ts'
import { isSameCode } from '../users/sms.ts'

// Every limit is keyed by the identifier's digest, so it behaves the same whether or not the account exists. This
// prevents account enumeration.

const CODE_LIFETIME = 10 * MINUTE
const TRIES = 5
/** Codes that were asked for and not used. Signing in starts the count again. */
const UNUSED_CODES: Lockout = { failures: 5, duration: 15 * MINUTE }
/** Wrong guesses, over all codes. */
const GUESSES: Lockout = { failures: 10, duration: HOUR }

export type CodeResult = { user: User } | { refusal: 'wrong' | 'spent' | 'locked' }

/**
 * Queues an SMS with a sign-in code, which the notifier sends only if the identifier belongs to a user. Returns
 * undefined if too many codes have been requested.
 */
export async function requestSignInCode(
  typed: Identifier,
  provider: MessagingProvider,
): Promise<SignInCode | undefined> {
  const now = provider.now()
  const identifier = digestOf(typed, provider.vault)
  const asking = { owner: identifier, secret: 'unused_codes', right: false }
  if (!(await provider.store.attempts.admit(asking, UNUSED_CODES, now))) return undefined

  // Repeated successful sign-ins could also be used for SMS pumping, so there is an hourly limit as well.
  const hour = {
    name: `sign_in#${identifier}`,
    limit: provider.settings.limits.requestsPerPerson,
    ends_at: endOfWindow(HOUR, now),
  }
  if ((await provider.store.rates.take(hour, 1)) === 0) return undefined

  const signInCode = { id: newId(), identifier, expires_at: now + CODE_LIFETIME }
  await provider.store.signInCodes.create(signInCode)
  await provider.queues.signInCode(signInCode.id)
  return signInCode
}

export async function redeemSignInCode(typed: string, signInCode: SignInCode, provider: Provider): Promise<CodeResult> {
  const owner = signInCode.identifier
  const user = await findByDigest(owner, provider)
  const right = user !== undefined && isSameCode(typed, codeFor(signInCode, user, provider))

  const tries = await provider.store.signInCodes.takeTry(signInCode.id, right, TRIES, provider.now())
  if (!tries) return { refusal: 'spent' }
  if (!(await provider.store.attempts.admit({ owner, secret: 'sign_in_code', right }, GUESSES, provider.now()))) {
    return { refusal: 'locked' }
  }
  if (!right) return { refusal: tries.left > 0 ? 'wrong' : 'spent' }

  await provider.store.attempts.forget({ owner, secret: 'unused_codes' })
  return { user }
}

/** The last line binds the code to this host, so that a phone offers to autofill it only there. */
export function signInSms(signInCode: SignInCode, user: User, provider: Provider): string {
  const code = codeFor(signInCode, user, provider)
  return `${code} is your code to sign in at ${provider.settings.branding.name}. Never give it to anyone.\n\n@${new URL(provider.issuer).hostname} #${code}`
}

/** The code depends on the number and on the user's marks, so it lapses when the number changes or the user is reset. */
function codeFor({ id }: SignInCode, user: User, { vault }: Provider): string {
  const mark = Math.max(user.ended?.account ?? 0, user.ended?.phone_number ?? 0)
  return vault.sixDigits(['sign_in_code'], `${id} ${user.id} ${user.claims.phone_number}${mark ? ` ${mark}` : ''}`)
}
