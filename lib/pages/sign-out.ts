import { html } from 'hono/html'
import { PATHS } from '../base/http/paths.ts'
import type { HttpResponse } from '../base/http/response.ts'
import type { User } from '../data/store/users.ts'
import { STATE_FIELD } from '../domain/sessions/browser.ts'
import { page } from './layout.ts'
import { hidden } from './markup.ts'
import { noticePage } from './notice.ts'
import { signedInAs } from './signed-in.ts'
import type { View } from './view.ts'

export function signOutPage(view: View, flow: string, user: User): HttpResponse {
  const messages = view.messages.signOut
  const content = html`
<h1>${messages.title}</h1>
<p>${signedInAs(view, user)}</p>
<form method="post" action="${PATHS.signOut}" class="stack">
${hidden(STATE_FIELD, flow)}
<button class="brand" name="decision" value="approve">${messages.confirm}</button>
<button class="neutral outline" name="decision" value="deny">${messages.stay}</button>
</form>`
  return page(view, messages.title, content, { leadsAway: true })
}

export function signedOutPage(view: View): HttpResponse {
  return noticePage(view, { icon: 'tick', title: view.messages.signOut.done, text: view.messages.outcome.close })
}

export function stillSignedInPage(view: View): HttpResponse {
  return noticePage(view, { icon: 'sent', title: view.messages.signOut.stayed, text: view.messages.outcome.close })
}
