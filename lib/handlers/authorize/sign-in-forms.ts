import type { HttpResponse } from '../../base/http/response.ts'
import type { Client } from '../../data/store/clients.ts'
import type { SignInCode } from '../../data/store/sign-in-codes.ts'
import type { User } from '../../data/store/users.ts'
import { assertionOptions, newChallenge } from '../../domain/passkeys/options.ts'
import type { Browser } from '../../domain/sessions/browser.ts'
import type { Strength } from '../../domain/users/assurance.ts'
import { codePage, identifierPage, type SignInProblem, stepUpPage } from '../../pages/sign-in.ts'
import { viewFor } from '../../pages/view.ts'
import type { AuthorizationRequest } from './request.ts'

/** What a sign-in is for: a client's request or, with none, the account page. */
export interface Purpose {
  request?: AuthorizationRequest
  client?: Client
}

/** What the form of a sign-in page carries. Which members it has tells which page it was. */
export interface SignInState {
  request?: AuthorizationRequest
  /** For a passkey to sign. */
  challenge?: string
  /** For step-up authentication: the user who must sign the challenge, and the strength that is required. */
  stepUp?: { user_id: string; needed: Strength }
  /** The sign-in code that was requested. */
  sent?: { challenge: SignInCode; typed: string }
  /** The session that was offered as the account to continue with. */
  shown?: string
}

export function sealSignIn(browser: Browser, state: SignInState): string {
  return browser.seal('sign-in', state)
}

export function askIdentifier(
  browser: Browser,
  { request, client }: Purpose,
  typed?: string,
  problem?: SignInProblem,
): HttpResponse {
  const challenge = newChallenge()
  const form = { flow: sealSignIn(browser, { request, challenge }), client, typed, problem }
  return identifierPage(viewFor(browser.request, request?.ui_locales), form, {
    ceremony: assertionOptions(),
    challenge,
  })
}

/** The page's language never comes from the account, because that would reveal that the account exists. */
export function askCode(
  browser: Browser,
  { request }: Purpose,
  sent: SignInState['sent'],
  problem?: SignInProblem,
): HttpResponse {
  const form = { flow: sealSignIn(browser, { request, sent }), typed: sent?.typed, problem }
  return codePage(viewFor(browser.request, request?.ui_locales), form)
}

export function askPasskey(
  browser: Browser,
  { request, client }: Purpose,
  user: User,
  needed: Strength,
  problem?: SignInProblem,
): HttpResponse {
  const challenge = newChallenge()
  const flow = sealSignIn(browser, { request, challenge, stepUp: { user_id: user.id, needed } })
  const view = viewFor(browser.request, [...(request?.ui_locales ?? []), user.claims.locale])
  return stepUpPage(view, { flow, client, problem }, user, { ceremony: assertionOptions(user, needed), challenge })
}
