import { MINUTE } from '../../base/runtime/clock.ts'
import { newId } from '../../base/sealing/handles.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { SignInCode } from '../../data/store/sign-in-codes.ts'
import type { User } from '../../data/store/users.ts'
import { findUser } from '../users/find.ts'
import { digestOf, type Identifier } from '../users/identifiers.ts'
import { isSameCode } from '../users/sms.ts'
import type { Browser } from './browser.ts'
import { readKnownBrowser } from './known-browser.ts'
import { countersFor, countGuess, countRequest, resetAfterSignIn, type SignInLimit } from './sign-in-limits.ts'

const CODE_LIFETIME = 10 * MINUTE
const TRIES = 5
/** No user has this id. */
const NOBODY = 'nobody'

export type CodeResult = { user: User } | { refusal: 'wrong' | 'spent' } | SignInLimit

/** Queues an SMS with a sign-in code, which the notifier sends only if the identifier belongs to a user. */
export async function requestSignInCode(
  typed: Identifier,
  browser: Browser,
  provider: MessagingProvider,
): Promise<SignInCode | SignInLimit> {
  const identifier = digestOf(typed, provider.vault)
  const records = readKnownBrowser(browser, provider)
  const user = records.length > 0 ? await findForSignIn(identifier, provider) : undefined
  const counters = countersFor(identifier, user, records, provider)
  const refused = await countRequest(counters, browser.request.sourceIp, provider)
  if (refused) return refused

  const signInCode: SignInCode = { id: newId(), identifier, expires_at: provider.now() + CODE_LIFETIME }
  await provider.store.signInCodes.create({ ...signInCode, known_browser: counters.known && true })
  await provider.queues.signInCode(signInCode.id)
  return signInCode
}

export async function redeemSignInCode(
  typed: string,
  signInCode: SignInCode,
  browser: Browser,
  provider: Provider,
): Promise<CodeResult> {
  const user = await findForSignIn(signInCode.identifier, provider)
  const counters = countersFor(signInCode.identifier, user, readKnownBrowser(browser, provider), provider)
  const right = user !== undefined && isSameCode(typed, codeFor(signInCode, user, provider))

  const tries = await provider.store.signInCodes.takeTry(signInCode.id, right, TRIES, provider.now())
  if (!tries) return { refusal: 'spent' }
  const locked = await countGuess(counters, right, provider)
  if (locked) return locked
  if (!right) return { refusal: tries.left > 0 ? 'wrong' : 'spent' }

  await resetAfterSignIn(counters, provider)
  return { user }
}

/**
 * Finds the enabled user who has this identifier. It makes the same two reads whether or not there is one, so that the
 * time it takes does not allow account enumeration.
 */
export async function findForSignIn(identifier: string, provider: Provider): Promise<User | undefined> {
  const reservation = await provider.store.identifiers.get(identifier)
  const user = await findUser(reservation?.user_id ?? NOBODY, provider)
  return user && identifier in user.identifiers ? user : undefined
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
