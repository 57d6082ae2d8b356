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
  const text = view.text.passkey
  const content = html`
<h1>${text.enrolTitle}</h1>
<p>${text.enrolFor(html`<b>${isolated(accountName(user))}</b>`)} ${text.enrolWhy}</p>
${alert(failed ? view.text.account.faults.passkey : undefined)}
${passkeyForm(view, { ...form, label: text.create })}`
  return page(view, text.enrolTitle, content, { status: failed ? 400 : 200, script: PASSKEY_SCRIPT })
}

export function spentEnrolmentPage(view: View): HttpResponse {
  const { linkSpent, linkAdvice } = view.text.passkey
  return noticePage(view, { icon: 'clock', title: linkSpent, text: linkAdvice, status: 410 })
}
