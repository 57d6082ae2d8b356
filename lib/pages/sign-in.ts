import { html } from 'hono/html'
import { PATHS } from '../base/http/paths.ts'
import type { HttpResponse } from '../base/http/response.ts'
import type { Client } from '../data/store/clients.ts'
import type { User } from '../data/store/users.ts'
import { displayName } from '../domain/clients/identity.ts'
import { STATE_FIELD } from '../domain/sessions/browser.ts'
import { clientLinks, clientLogo } from './client.ts'
import { page } from './layout.ts'
import { alert, hidden, INVALID, isolated, type Markup } from './markup.ts'
import type { Text } from './messages/en.ts'
import { type PasskeyOffer, passkeyForm } from './passkey.ts'
import { PASSKEY_SCRIPT } from './scripts.ts'
import { signedInAs } from './signed-in.ts'
import type { View } from './view.ts'

export type SignInFault = keyof Text['signIn']['faults']

export interface SignInForm {
  /** The sealed state. */
  flow: string
  client?: Client
  /** The number or address, as it was typed or hinted. */
  typed?: string
  fault?: SignInFault
}

export function identifierPage(
  view: View,
  { flow, client, typed, fault }: SignInForm,
  passkey: PasskeyOffer,
): HttpResponse {
  const text = view.text.signIn
  const content = html`
${clientLogo(client)}
<h1>${client ? text.toContinue(isolated(displayName(client))) : text.title}</h1>
${alert(fault && text.faults[fault])}
<form method="post" action="${PATHS.signIn}" class="stack">
${hidden(STATE_FIELD, flow)}
<label>${text.identifier}
<input name="identifier" type="text" autocomplete="username webauthn" value="${typed}" dir="ltr" maxlength="254" autocapitalize="none" spellcheck="false" required autofocus${fault && INVALID}>
</label>
<button class="brand">${text.sendCode}</button>
</form>
${passkeyForm(view, { ...passkey, action: PATHS.signIn, flow, label: view.text.passkey.signIn, optional: true })}
${client && otherWays(flow, { cancel: text.cancel })}
${clientLinks(view, client)}`
  return page(view, text.title, content, { status: statusOf(fault), script: PASSKEY_SCRIPT, leadsAway: true })
}

export function codePage(view: View, { flow, typed = '', fault }: SignInForm): HttpResponse {
  const text = view.text.signIn
  const content = html`
<h1>${text.codeTitle}</h1>
<p>${text.codeSent(html`<b dir="ltr">${typed}</b>`)}</p>
${alert(fault && text.faults[fault])}
<form method="post" action="${PATHS.signIn}" class="stack">
${hidden(STATE_FIELD, flow)}
<label>${text.code}
<input name="code" type="text" class="digits" autocomplete="one-time-code" inputmode="numeric" required autofocus${fault && INVALID}>
</label>
<button class="brand">${text.continue}</button>
</form>
${otherWays(flow, { resend: text.resend, change: text.change })}`
  return page(view, text.codeTitle, content, { status: statusOf(fault), leadsAway: true })
}

/** For a person who is signed in, and must now show more than a texted code can. */
export function stepUpPage(
  view: View,
  { flow, client, fault }: SignInForm,
  user: User,
  passkey: PasskeyOffer,
): HttpResponse {
  const { signIn, consent, passkey: text } = view.text
  const content = html`
<h1>${text.confirmTitle}</h1>
<p>${signedInAs(view, user)}</p>
${alert(fault && signIn.faults[fault])}
${passkeyForm(view, { ...passkey, action: PATHS.signIn, flow, label: text.use })}
${otherWays(flow, { change: consent.otherAccount, ...(client && { cancel: signIn.cancel }) })}`
  return page(view, text.confirmTitle, content, { status: statusOf(fault), script: PASSKEY_SCRIPT, leadsAway: true })
}

/** Quiet buttons that leave this step, each by its `step` value. */
export function otherWays(flow: string, labels: Record<string, string>): Markup {
  return html`<form method="post" action="${PATHS.signIn}" class="quiet">
${hidden(STATE_FIELD, flow)}
${Object.entries(labels).map(([step, label]) => html`<button name="step" value="${step}">${label}</button>`)}
</form>`
}

function statusOf(fault: SignInFault | undefined): number {
  if (fault === 'tooMany' || fault === 'locked') return 429
  return fault ? 400 : 200
}
