import { html } from 'hono/html'
import type { HttpResponse } from '../base/http/response.ts'
import type { Request, Transaction } from '../data/store/transaction-item.ts'
import { CREDENTIAL_FIELD } from '../domain/passkeys/credentials.ts'
import type { Ceremony } from '../domain/passkeys/options.ts'
import { detailSections } from './details.ts'
import { page } from './layout.ts'
import { alert, challengeAttribute, decisionButtons, hidden, INVALID, isolated, type Markup } from './markup.ts'
import type { Text } from './messages/en.ts'
import { ceremonyAttribute, passkeyNotes } from './passkey.ts'
import { scopeList } from './scopes.ts'
import { PASSKEY_SCRIPT } from './scripts.ts'
import { relativeTime } from './time.ts'
import type { View } from './view.ts'

/** Longer text is set smaller, to keep the buttons in view. They never float over it: it is to be read first. */
const LONG_QUOTE = 70

export interface RequestForm {
  transaction: Transaction
  now: number
  /** Present if a yes takes a passkey. */
  passkey?: { ceremony: Ceremony; challengeFor: (state: 'approved' | 'denied', statement?: string) => string }
  fault?: keyof Text['request']['faults']
}

/** Who asks, for what, and the ways to answer. */
export function requestPage(view: View, form: RequestForm): HttpResponse {
  const { transaction, now, passkey, fault } = form
  const text = view.text.request
  const isQuestion = transaction.request.kind === 'question'
  const content = html`
${subject(view, transaction)}
${alert(fault && text.faults[fault])}
${answers(view, form)}
${passkey && passkeyNotes(view, { required: true })}
<p class="note">${passkey && `${text.takesPasskey} `}${isQuestion ? `${text.recorded} ` : ''}${text.ends(relativeTime(view, transaction.expires_at, now))}</p>
<form method="post" class="quiet"><button name="unwanted" value="true">${text.unwanted}</button></form>`
  const status = fault && (fault === 'number' ? 400 : 403)
  return page(view, isQuestion ? text.questionTitle : text.approvalTitle, content, {
    status,
    script: passkey && PASSKEY_SCRIPT,
  })
}

function subject(view: View, { client_name, request }: Transaction): Markup {
  const text = view.text.request
  if (request.kind === 'question') {
    return html`<h1>${text.asks(isolated(client_name))}</h1>${quote(request.question)}`
  }
  const { binding_message, details, scope } = request
  return html`<h1>${text.asksApproval(isolated(client_name))}</h1>
${detailSections(view, details)}
${binding_message && html`<section><h2>${text.checkMessage}</h2>${quote(binding_message)}</section>`}
${scopeList(view, scope)}`
}

function answers(view: View, { transaction, passkey, fault }: RequestForm): Markup {
  const text = view.text.request
  const { request, number_matching } = transaction
  if (request.kind === 'question' && request.by_code && !passkey) {
    return html`<p>${text.giveCode}</p>
<form method="post" class="stack"><button class="no" name="decision" value="deny">${text.sayNo}</button></form>`
  }
  // The Enter key presses a form's first button, and here it must press none.
  const number = html`<button disabled hidden></button>
<label class="wide">${text.number}<input name="number" class="digits" inputmode="numeric" autocomplete="off" required${fault === 'number' ? INVALID : ''}></label>`
  const stacked = request.kind === 'question' && request.statements
  return html`<form method="post"${stacked ? html` class="stack"` : ''}${passkey && ceremonyAttribute(passkey.ceremony)}>
${passkey && hidden(CREDENTIAL_FIELD, '')}
${number_matching ? number : ''}
${buttons(view, request, passkey?.challengeFor)}
</form>`
}

function buttons(
  { text: { request: text } }: View,
  request: Request,
  challengeFor?: NonNullable<RequestForm['passkey']>['challengeFor'],
): Markup {
  const yes = challengeFor?.('approved')
  if (request.kind === 'authentication') return decisionButtons(text.deny, text.approve, { yes })
  if (!request.statements) return decisionButtons(text.no, text.yes, { yes, no: challengeFor?.('denied') })
  const choice = (statement: string): Markup =>
    html`<button class="neutral" name="statement" value="${statement}" dir="auto"${challengeAttribute(challengeFor?.('approved', statement))}>${statement}</button>`
  return html`${request.statements.map(choice)}
<button class="no outline" name="decision" value="deny" formnovalidate>${text.refuse}</button>`
}

/** A client's own words, set apart so that they cannot pass as ours. */
function quote(text: string): Markup {
  return html`<p class="${text.length > LONG_QUOTE ? 'quote long' : 'quote'}" dir="auto">${text}</p>`
}
