import { html } from 'hono/html'
import { PATHS } from '../base/http/paths.ts'
import type { HttpResponse } from '../base/http/response.ts'
import type { Client } from '../data/store/clients.ts'
import type { User } from '../data/store/users.ts'
import { nameOf } from '../domain/clients/identity.ts'
import { STATE_FIELD } from '../domain/sessions/browser.ts'
import { clientLinks, clientLogo, clientName } from './client.ts'
import { page } from './layout.ts'
import { alert, hidden, INVALID, type Markup } from './markup.ts'
import type { Messages } from './messages/en.ts'
import { type PasskeyOffer, passkeyForm } from './passkey.ts'
import { PASSKEY_SCRIPT } from './scripts.ts'
import { signedInAs } from './signed-in.ts'
import { afterWaiting } from './time.ts'
import type { View } from './view.ts'

/** A mistake in what was entered, or a limit and how long the user must wait for it. */
export type SignInProblem =
  keyof Messages['signIn']['problems'] | { limit: keyof Messages['signIn']['limits']; minutes: number }

export interface SignInForm {
  /** The sealed state. */
  flow: string
  client?: Client
  /** The number or address, as it was typed or hinted. */
  typed?: string
  problem?: SignInProblem
}

export function identifierPage(
  view: View,
  { flow, client, typed, problem }: SignInForm,
  passkey: PasskeyOffer,
): HttpResponse {
  const messages = view.messages.signIn
  const content = html`
${clientLogo(client)}
<h1>${client ? messages.toContinue(clientName(view, nameOf(client))) : messages.title}</h1>
${alert(problem && describe(view, problem))}
<form method="post" action="${PATHS.signIn}" class="stack">
${hidden(STATE_FIELD, flow)}
<label>${messages.identifier}
<input name="identifier" type="text" autocomplete="username webauthn" value="${typed}" dir="ltr" maxlength="254" autocapitalize="none" spellcheck="false" required autofocus${problem && INVALID}>
</label>
<button class="brand">${messages.sendCode}</button>
</form>
${passkeyForm(view, { ...passkey, action: PATHS.signIn, flow, label: view.messages.passkey.signIn, optional: true })}
${client && otherWays(flow, { cancel: messages.cancel })}
${clientLinks(view, client)}`
  return page(view, messages.title, content, { status: statusOf(problem), script: PASSKEY_SCRIPT, leadsAway: true })
}

export function codePage(view: View, { flow, typed = '', problem }: SignInForm): HttpResponse {
  const messages = view.messages.signIn
  const content = html`
<h1>${messages.codeTitle}</h1>
<p>${messages.codeSent(html`<b dir="ltr">${typed}</b>`)}</p>
${alert(problem && describe(view, problem))}
<form method="post" action="${PATHS.signIn}" class="stack">
${hidden(STATE_FIELD, flow)}
<label>${messages.code}
<input name="code" type="text" class="digits" autocomplete="one-time-code" inputmode="numeric" required autofocus${problem && INVALID}>
</label>
<button class="brand">${messages.continue}</button>
</form>
${otherWays(flow, { resend: messages.resend, change: messages.change })}`
  return page(view, messages.codeTitle, content, { status: statusOf(problem), leadsAway: true })
}

/** For a signed-in user who must now authenticate with something stronger than an SMS code. */
export function stepUpPage(
  view: View,
  { flow, client, problem }: SignInForm,
  user: User,
  passkey: PasskeyOffer,
): HttpResponse {
  const { signIn, consent, passkey: messages } = view.messages
  const content = html`
<h1>${messages.confirmTitle}</h1>
<p>${signedInAs(view, user)}</p>
${alert(problem && describe(view, problem))}
${passkeyForm(view, { ...passkey, action: PATHS.signIn, flow, label: messages.use })}
${otherWays(flow, { change: consent.otherAccount, ...(client && { cancel: signIn.cancel }) })}`
  return page(view, messages.confirmTitle, content, {
    status: statusOf(problem),
    script: PASSKEY_SCRIPT,
    leadsAway: true,
  })
}

/** Secondary buttons that leave this step, keyed by their `step` value. */
export function otherWays(flow: string, labels: Record<string, string>): Markup {
  return html`<form method="post" action="${PATHS.signIn}" class="quiet">
${hidden(STATE_FIELD, flow)}
${Object.entries(labels).map(([step, label]) => html`<button name="step" value="${step}">${label}</button>`)}
</form>`
}

function describe(view: View, problem: SignInProblem): string {
  const { problems, limits } = view.messages.signIn
  return typeof problem === 'string' ? problems[problem] : limits[problem.limit](afterWaiting(view, problem.minutes))
}

function statusOf(problem: SignInProblem | undefined): number {
  if (typeof problem === 'object') return 429
  return problem ? 400 : 200
}
