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
  const text = view.text.signOut
  const content = html`
<h1>${text.title}</h1>
<p>${signedInAs(view, user)}</p>
<form method="post" action="${PATHS.signOut}" class="stack">
${hidden(STATE_FIELD, flow)}
<button class="brand" name="decision" value="approve">${text.confirm}</button>
<button class="neutral outline" name="decision" value="deny">${text.stay}</button>
</form>`
  return page(view, text.title, content, { leadsAway: true })
}

export function signedOutPage(view: View): HttpResponse {
  return noticePage(view, { icon: 'tick', title: view.text.signOut.done, text: view.text.outcome.close })
}

export function stillSignedInPage(view: View): HttpResponse {
  return noticePage(view, { icon: 'sent', title: view.text.signOut.stayed, text: view.text.outcome.close })
}
