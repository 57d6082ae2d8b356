import { readForm } from '../../base/http/body.ts'
import { refusal } from '../../base/http/errors.ts'
import type { RequestParameters } from '../../base/http/parameters.ts'
import { PATHS } from '../../base/http/paths.ts'
import { type HttpResponse, redirect } from '../../base/http/response.ts'
import { MINUTE } from '../../base/runtime/clock.ts'
import { isId } from '../../base/sealing/handles.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Provider } from '../../data/context/provider.ts'
import { type Assertion, readAssertion, userIdIn } from '../../domain/passkeys/credentials.ts'
import { consumeChallenge } from '../../domain/passkeys/use.ts'
import type { Browser } from '../../domain/sessions/browser.ts'
import { rememberBrowser } from '../../domain/sessions/known-browser.ts'
import { findSignedIn, resumeSession, type SignedIn, startSession } from '../../domain/sessions/session.ts'
import { redeemSignInCode, requestSignInCode } from '../../domain/sessions/sign-in-code.ts'
import type { SignInLimit } from '../../domain/sessions/sign-in-limits.ts'
import { SMS_CODE, STRENGTH, strongestOf } from '../../domain/users/assurance.ts'
import { findUser } from '../../domain/users/find.ts'
import { stripInvisible, toIdentifier } from '../../domain/users/identifiers.ts'
import type { SignInProblem } from '../../pages/sign-in.ts'
import { advance } from './flow.ts'
import { redirectingErrors } from './response.ts'
import { askCode, askIdentifier, askPasskey, type Purpose, type SignInState } from './sign-in-forms.ts'
import { clientOf } from './start.ts'

const MAX_TYPED = 300

interface Step {
  form: RequestParameters
  state: SignInState
  purpose: Purpose
  browser: Browser
  provider: MessagingProvider
}

/** The account page redirects here if the user has not recently signed in with their strongest method. */
export async function startSignIn(browser: Browser, provider: Provider): Promise<HttpResponse> {
  const user = (await findSignedIn(browser, provider))?.user
  return user?.passkeys?.length ? askPasskey(browser, {}, user, strongestOf(user)) : askIdentifier(browser, {})
}

/** The answer to any of the sign-in pages. */
export async function answerSignIn(browser: Browser, provider: MessagingProvider): Promise<HttpResponse> {
  const form = readForm(browser.request)
  const state = browser.open<SignInState>('sign-in', form)
  const { request } = state
  const step = {
    form,
    state,
    purpose: { request, client: request && (await clientOf(request, browser, provider)) },
    browser,
    provider,
  }
  return request ? redirectingErrors(request, () => proceed(step), browser.request, provider) : proceed(step)
}

async function proceed(step: Step): Promise<HttpResponse> {
  const { form, state, purpose, browser, provider } = step
  const action = form.get('step')
  if (action === 'cancel') throw refusal('access_denied', 'the user cancelled the sign-in')
  if (action === 'change') return askIdentifier(browser, purpose)
  if (state.shown) return continueFlow(await findSignedIn(browser, provider), state.shown, step)
  if (state.sent)
    return action === 'resend' ? sendCode(state.sent.typed, step) : tryCode(form.get('code') ?? '', state.sent, step)

  const assertion = readAssertion(form)
  return assertion || state.stepUp ? tryPasskey(assertion, step) : sendCode(form.get('identifier') ?? '', step)
}

async function sendCode(entered: string, { form, state, purpose, browser, provider }: Step): Promise<HttpResponse> {
  const typed = stripInvisible(entered).slice(0, MAX_TYPED)
  const identifier = await toIdentifier(typed, provider.settings.defaultRegion)
  if (!identifier) return askIdentifier(browser, purpose, typed, 'unreadable')

  const result = await requestSignInCode(identifier, browser.submissionId(form, identifier.value), browser, provider)
  if (!('limit' in result)) return askCode(browser, purpose, { challenge: result, typed })
  const wait = waitFor(result, provider)
  // The last code that was sent still works.
  return state.sent ? askCode(browser, purpose, state.sent, wait) : askIdentifier(browser, purpose, typed, wait)
}

function waitFor({ limit, until }: SignInLimit, { now }: Provider): SignInProblem {
  return { limit, minutes: Math.max(1, Math.ceil((until - now()) / MINUTE)) }
}

async function tryCode(code: string, sent: NonNullable<SignInState['sent']>, step: Step): Promise<HttpResponse> {
  const { form, purpose, browser, provider } = step
  const result = await redeemSignInCode(code, sent.challenge, browser, provider)
  if ('limit' in result) return askCode(browser, purpose, sent, waitFor(result, provider))
  if ('refusal' in result) return askCode(browser, purpose, sent, result.refusal)

  const { user, repeated } = result
  // The code is checked above, so it need not be part of the id, and may be typed with other spacing the second time.
  const id = browser.submissionId(form, sent.challenge.id)
  const signedIn = repeated
    ? await resumeSession({ user_id: user.id, id }, browser, provider, { wait: true })
    : await startSession(user, { strength: STRENGTH.possession, amr: SMS_CODE.amr }, browser, provider, id)
  return signedIn ? continueSignedIn(signedIn, step) : askCode(browser, purpose, sent, 'spent')
}

async function tryPasskey(assertion: Assertion | undefined, step: Step): Promise<HttpResponse> {
  const {
    form,
    state: { challenge = '', stepUp },
    purpose,
    browser,
    provider,
  } = step
  const user_id = stepUp?.user_id ?? (assertion ? userIdIn(assertion) : '')
  const user = isId(user_id) ? await findUser(user_id, provider) : undefined
  const needed = stepUp?.needed ?? STRENGTH.passkey
  const use = user && (await consumeChallenge(assertion, { challenge, needed }, user, provider))
  if (assertion && user?.passkeys?.some(({ id }) => id === assertion.id)) {
    const id = browser.submissionId(form, JSON.stringify(assertion))
    const signedIn = use
      ? await startSession(user, use, browser, provider, id)
      : await resumeSession({ user_id, id }, browser, provider, { wait: true })
    if (signedIn) return continueSignedIn(signedIn, step)
  }
  return user && stepUp
    ? askPasskey(browser, purpose, user, stepUp.needed, 'passkey')
    : askIdentifier(browser, purpose, undefined, 'passkey')
}

function continueSignedIn(signedIn: SignedIn, step: Step): Promise<HttpResponse> {
  rememberBrowser(signedIn.user, step.browser, step.provider)
  return continueFlow(signedIn, signedIn.session.id, step)
}

async function continueFlow(
  signedIn: SignedIn | undefined,
  chosen: string,
  { purpose, browser, provider }: Step,
): Promise<HttpResponse> {
  const { request, client } = purpose
  if (!request || !client) return redirect(provider.issuer + PATHS.account, browser.request)
  return advance({ request, chosen }, client, signedIn, browser, provider)
}
