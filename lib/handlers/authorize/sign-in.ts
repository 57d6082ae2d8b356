import { readForm } from '../../base/http/body.ts'
import { OAuthError } from '../../base/http/errors.ts'
import type { Parameters } from '../../base/http/parameters.ts'
import { PATHS } from '../../base/http/paths.ts'
import { type HttpResponse, redirect } from '../../base/http/response.ts'
import { isId } from '../../base/sealing/handles.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Provider } from '../../data/context/provider.ts'
import { type Assertion, readAssertion, userIdIn } from '../../domain/passkeys/credentials.ts'
import { meetChallenge } from '../../domain/passkeys/use.ts'
import type { Browser } from '../../domain/sessions/browser.ts'
import { type SignedIn, signedInAt, startSession } from '../../domain/sessions/session.ts'
import { checkCode, requestCode } from '../../domain/sessions/sign-in-code.ts'
import { bestProofOf, PROOF, TEXTED_CODE } from '../../domain/users/assurance.ts'
import { findUser } from '../../domain/users/find.ts'
import { tidy, toIdentifier } from '../../domain/users/identifiers.ts'
import { advance } from './flow.ts'
import { reportingTo } from './response.ts'
import { askCode, askIdentifier, askPasskey, type Purpose, type SignInState } from './sign-in-forms.ts'
import { clientOf } from './start.ts'

const MAX_TYPED = 300

interface Step {
  state: SignInState
  purpose: Purpose
  browser: Browser
  op: MessagingProvider
}

/** Where the account page sends a person who has not lately shown the best proof that they have. */
export async function startSignIn(browser: Browser, op: Provider): Promise<HttpResponse> {
  const user = (await signedInAt(browser, op))?.user
  return user?.passkeys?.length ? askPasskey(browser, {}, user, bestProofOf(user)) : askIdentifier(browser, {})
}

/** The answer to any of the sign-in pages. */
export async function answerSignIn(browser: Browser, op: MessagingProvider): Promise<HttpResponse> {
  const form = readForm(browser.request)
  const state = browser.open<SignInState>('sign-in', form)
  const { request } = state
  const step = { state, purpose: { request, client: request && (await clientOf(request, op)) }, browser, op }
  return request ? reportingTo(request, () => proceed(form, step), browser.request, op) : proceed(form, step)
}

async function proceed(form: Parameters, step: Step): Promise<HttpResponse> {
  const { state, purpose, browser, op } = step
  const action = form.get('step')
  if (action === 'cancel') throw new OAuthError('access_denied', 'the user cancelled the sign-in')
  if (action === 'change') return askIdentifier(browser, purpose)
  if (state.shown) return carryOn(await signedInAt(browser, op), state.shown, step)
  if (state.sent)
    return action === 'resend' ? sendCode(state.sent.typed, step) : tryCode(form.get('code') ?? '', state.sent, step)

  const assertion = readAssertion(form)
  return assertion || state.stepUp ? tryPasskey(assertion, step) : sendCode(form.get('identifier') ?? '', step)
}

async function sendCode(entered: string, { state, purpose, browser, op }: Step): Promise<HttpResponse> {
  const typed = tidy(entered).slice(0, MAX_TYPED)
  const identifier = await toIdentifier(typed, op.settings.defaultRegion)
  if (!identifier) return askIdentifier(browser, purpose, typed, 'unreadable')

  const challenge = await requestCode(identifier, op)
  if (challenge) return askCode(browser, purpose, { challenge, typed })
  // The last code that was sent still works.
  return state.sent
    ? askCode(browser, purpose, state.sent, 'tooMany')
    : askIdentifier(browser, purpose, typed, 'tooMany')
}

async function tryCode(code: string, sent: NonNullable<SignInState['sent']>, step: Step): Promise<HttpResponse> {
  const { purpose, browser, op } = step
  const result = await checkCode(code, sent.challenge, op)
  if ('refusal' in result) return askCode(browser, purpose, sent, result.refusal)
  const signedIn = await startSession(result.user, { proof: PROOF.possession, amr: TEXTED_CODE.amr }, browser, op)
  return carryOn(signedIn, signedIn.session.id, step)
}

async function tryPasskey(assertion: Assertion | undefined, step: Step): Promise<HttpResponse> {
  const {
    state: { challenge = '', stepUp },
    purpose,
    browser,
    op,
  } = step
  const user_id = stepUp?.user_id ?? (assertion ? userIdIn(assertion) : '')
  const user = isId(user_id) ? await findUser(user_id, op) : undefined
  const needed = stepUp?.needed ?? PROOF.passkey
  const use = user && (await meetChallenge(assertion, { challenge, needed }, user, op))
  if (user && use) {
    const signedIn = await startSession(user, use, browser, op)
    return carryOn(signedIn, signedIn.session.id, step)
  }
  return user && stepUp
    ? askPasskey(browser, purpose, user, stepUp.needed, 'passkey')
    : askIdentifier(browser, purpose, undefined, 'passkey')
}

async function carryOn(
  signedIn: SignedIn | undefined,
  chosen: string,
  { purpose, browser, op }: Step,
): Promise<HttpResponse> {
  const { request, client } = purpose
  if (!request || !client) return redirect(op.issuer + PATHS.account, browser.request)
  return advance({ request, chosen }, client, signedIn, browser, op)
}
