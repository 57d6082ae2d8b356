import { html } from 'hono/html'
import type { HttpResponse } from '../base/http/response.ts'
import type { User } from '../data/store/users.ts'
import { accountName } from '../domain/users/claims.ts'
import { page } from './layout.ts'
import { alert, isolated } from './markup.ts'
import { noticePage } from './notice.ts'
import { type PasskeyForm, passkeyForm } from './passkey.ts'
import { PASSKEY_SCRIPT } from './scripts.ts'
import type { View } from './view.ts'

export function enrolmentPage(view: View, user: User, form: Omit<PasskeyForm, 'label'>, failed: boolean): HttpResponse {
  const messages = view.messages.passkey
  const content = html`
<h1>${messages.enrolTitle}</h1>
<p>${messages.enrolFor(html`<b>${isolated(accountName(user))}</b>`)} ${messages.enrolWhy}</p>
${alert(failed ? view.messages.account.problems.passkey : undefined)}
${passkeyForm(view, { ...form, label: messages.create })}`
  return page(view, messages.enrolTitle, content, { status: failed ? 400 : 200, script: PASSKEY_SCRIPT })
}

export function spentEnrolmentPage(view: View): HttpResponse {
  const { linkSpent, linkAdvice } = view.messages.passkey
  return noticePage(view, { icon: 'clock', title: linkSpent, text: linkAdvice, status: 410 })
}
