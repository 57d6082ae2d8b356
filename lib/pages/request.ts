import { html } from 'hono/html'
import type { HttpResponse } from '../base/http/response.ts'
import type { Transaction, TransactionRequest } from '../data/store/transaction-item.ts'
import { CREDENTIAL_FIELD } from '../domain/passkeys/credentials.ts'
import type { Ceremony } from '../domain/passkeys/options.ts'
import { clientName } from './client.ts'
import { detailSections } from './details.ts'
import { page } from './layout.ts'
import { alert, challengeAttribute, decisionButtons, hidden, INVALID, type Markup } from './markup.ts'
import type { Messages } from './messages/en.ts'
import { ceremonyAttribute, passkeyNotes } from './passkey.ts'
import { scopeList } from './scopes.ts'
import { PASSKEY_SCRIPT } from './scripts.ts'
import { relativeTime } from './time.ts'
import type { View } from './view.ts'

/** Longer text uses a smaller font to keep the buttons in view. They never cover it, since it must be read first. */
const LONG_QUOTE = 70

export interface RequestForm {
  transaction: Transaction
  now: number
  /** Present if approving requires a passkey. */
  passkey?: { ceremony: Ceremony; challengeFor: (state: 'approved' | 'denied', statement?: string) => string }
  problem?: keyof Messages['request']['problems']
}

/** Who asks, for what, and the ways to answer. */
export function requestPage(view: View, form: RequestForm): HttpResponse {
  const { transaction, now, passkey, problem } = form
  const messages = view.messages.request
  const isQuestion = transaction.request.kind === 'question'
  const content = html`
${subject(view, transaction)}
${alert(problem && messages.problems[problem])}
${answers(view, form)}
${passkey && passkeyNotes(view, { required: true })}
<p class="note">${passkey && `${messages.takesPasskey} `}${isQuestion ? `${messages.recorded} ` : ''}${messages.ends(relativeTime(view, transaction.expires_at, now))}</p>
<form method="post" class="quiet"><button name="unwanted" value="true">${messages.unwanted}</button></form>`
  const status = problem && (problem === 'number' ? 400 : 403)
  return page(view, isQuestion ? messages.questionTitle : messages.approvalTitle, content, {
    status,
    script: passkey && PASSKEY_SCRIPT,
  })
}

function subject(view: View, transaction: Transaction): Markup {
  const { request } = transaction
  const messages = view.messages.request
  if (request.kind === 'question') {
    return html`<h1>${messages.asks(clientName(view, transaction))}</h1>${quote(request.question)}`
  }
  const { binding_message, details, scope } = request
  return html`<h1>${messages.asksApproval(clientName(view, transaction))}</h1>
${detailSections(view, details)}
${binding_message && html`<section><h2>${messages.checkMessage}</h2>${quote(binding_message)}</section>`}
${scopeList(view, scope)}`
}

function answers(view: View, { transaction, passkey, problem }: RequestForm): Markup {
  const messages = view.messages.request
  const { request, number_matching } = transaction
  if (request.kind === 'question' && request.by_code && !passkey) {
    return html`<p>${messages.giveCode}</p>
<form method="post" class="stack"><button class="no" name="decision" value="deny">${messages.sayNo}</button></form>`
  }
  // The Enter key presses a form's first button, and here it must press none.
  const number = html`<button disabled hidden></button>
<label class="wide">${messages.number}<input name="number" class="digits" inputmode="numeric" autocomplete="off" required${problem === 'number' ? INVALID : ''}></label>`
  const stacked = request.kind === 'question' && request.statements
  return html`<form method="post"${stacked ? html` class="stack"` : ''}${passkey && ceremonyAttribute(passkey.ceremony)}>
${passkey && hidden(CREDENTIAL_FIELD, '')}
${number_matching ? number : ''}
${buttons(view, request, passkey?.challengeFor)}
</form>`
}

function buttons(
  { messages: { request: messages } }: View,
  request: TransactionRequest,
  challengeFor?: NonNullable<RequestForm['passkey']>['challengeFor'],
): Markup {
  const yes = challengeFor?.('approved')
  if (request.kind === 'authentication') return decisionButtons(messages.deny, messages.approve, { yes })
  if (!request.statements) return decisionButtons(messages.no, messages.yes, { yes, no: challengeFor?.('denied') })
  const choice = (statement: string): Markup =>
    html`<button class="neutral" name="statement" value="${statement}" dir="auto"${challengeAttribute(challengeFor?.('approved', statement))}>${statement}</button>`
  return html`${request.statements.map(choice)}
<button class="no outline" name="decision" value="deny" formnovalidate>${messages.refuse}</button>`
}

/** A client's own words, set apart so that they cannot pass as ours. */
function quote(text: string): Markup {
  return html`<p class="${text.length > LONG_QUOTE ? 'quote long' : 'quote'}" dir="auto">${text}</p>`
}
