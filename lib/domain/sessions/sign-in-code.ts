import { MINUTE, SECOND } from '../../base/runtime/clock.ts'
import { newId } from '../../base/sealing/handles.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { SignInCode } from '../../data/store/sign-in-codes.ts'
import type { User } from '../../data/store/users.ts'
import { findUser } from '../users/find.ts'
import { canonicalDigestOf, digestsOf, type Identifier } from '../users/identifiers.ts'
import { isSameCode } from '../users/sms.ts'
import type { Browser } from './browser.ts'
import { readKnownBrowser } from './known-browser.ts'
import { REPEAT_WINDOW } from './session.ts'
import { countersFor, countGuess, countRequest, resetAfterSignIn, type SignInLimit } from './sign-in-limits.ts'

const CODE_LIFETIME = 10 * MINUTE
const TRIES = 5
const DOUBLE_TAP = 10 * SECOND
/** No user has this id. */
const NOBODY = 'nobody'

/** `repeated` means that this browser has just used the code, so it must not start another session. */
export type CodeResult = { user: User; repeated?: true } | { refusal: 'wrong' | 'spent' } | SignInLimit

/**
 * Queues an SMS with a sign-in code, which the notifier sends only if the identifier belongs to a user. A form that
 * arrives twice, and so has the same `submissionId`, gets one code.
 */
export async function requestSignInCode(
  typed: Identifier,
  submissionId: string,
  browser: Browser,
  provider: MessagingProvider,
): Promise<SignInCode | SignInLimit> {
  const spellings = digestsOf(typed, provider.vault)
  // Every spelling of an address counts against the same limits.
  const identifier = canonicalDigestOf(typed, provider.vault)
  const wanted = { identifier, spellings: spellings.length > 1 ? spellings : undefined }
  const expires_at = provider.now() + CODE_LIFETIME

  const earlier = await provider.store.signInCodes.get(submissionId)
  const isRepeat = earlier && !earlier.tries && expires_at - earlier.expires_at < DOUBLE_TAP
  const signInCode: SignInCode = { ...wanted, id: earlier && !isRepeat ? newId() : submissionId, expires_at }
  if (!isRepeat) {
    const records = readKnownBrowser(browser, provider)
    const user = records.length > 0 ? await findForSignIn(wanted, provider) : undefined
    const counters = countersFor(identifier, user, records, provider)
    const refused = await countRequest(counters, browser.request.sourceIp, provider)
    if (refused) return refused
    await provider.store.signInCodes.create({ ...signInCode, known_browser: counters.known && true })
  }
  // The first request may have failed just here, and a second message sends no second SMS.
  await provider.queues.signInCode(signInCode.id)
  return signInCode
}

export async function redeemSignInCode(
  typed: string,
  signInCode: SignInCode,
  browser: Browser,
  provider: Provider,
): Promise<CodeResult> {
  const user = await findForSignIn(signInCode, provider)
  const counters = countersFor(signInCode.identifier, user, readKnownBrowser(browser, provider), provider)
  const right = user !== undefined && isSameCode(typed, codeFor(signInCode, user, provider))

  const tries = await provider.store.signInCodes.takeTry(signInCode.id, right, TRIES, provider.now())
  if (!tries) {
    const isRecent = await provider.store.signInCodes.takeRepeat(
      signInCode.id,
      right,
      TRIES,
      provider.now() - REPEAT_WINDOW,
    )
    return isRecent && right ? { user, repeated: true } : { refusal: 'spent' }
  }
  const locked = await countGuess(counters, right, provider)
  if (locked) return locked
  if (!right) return { refusal: tries.left > 0 ? 'wrong' : 'spent' }

  await resetAfterSignIn(counters, provider)
  return { user }
}

/**
 * Finds the enabled user who has this identifier. It makes the same reads whether or not there is one, so that the
 * time it takes does not allow account enumeration.
 */
export async function findForSignIn(
  { identifier, spellings = [identifier] }: Pick<SignInCode, 'identifier' | 'spellings'>,
  provider: Provider,
): Promise<User | undefined> {
  const holders = spellings.map(async (digest) => {
    const reservation = await provider.store.identifiers.get(digest)
    const user = await findUser(reservation?.user_id ?? NOBODY, provider)
    return user && digest in user.identifiers ? user : undefined
  })
  return (await Promise.all(holders)).find(Boolean)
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
