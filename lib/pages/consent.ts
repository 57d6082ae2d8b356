import { html } from 'hono/html'
import { PATHS } from '../base/http/paths.ts'
import type { HttpResponse } from '../base/http/response.ts'
import type { Client } from '../data/store/clients.ts'
import type { Access } from '../data/store/grants.ts'
import type { User } from '../data/store/users.ts'
import { isDocumentUrl, nameOf } from '../domain/clients/identity.ts'
import { isOnDevice } from '../domain/clients/redirect-uris.ts'
import { CREDENTIAL_FIELD } from '../domain/passkeys/credentials.ts'
import { STATE_FIELD } from '../domain/sessions/browser.ts'
import { accountName } from '../domain/users/claims.ts'
import { clientLinks, clientLogo, clientName } from './client.ts'
import { detailSections } from './details.ts'
import { page } from './layout.ts'
import { alert, decisionButtons, hidden, isolated, type Markup } from './markup.ts'
import { ceremonyAttribute, type PasskeyOffer, passkeyNotes } from './passkey.ts'
import { scopeList } from './scopes.ts'
import { FORM_POST_SCRIPT, PASSKEY_SCRIPT } from './scripts.ts'
import { otherWays } from './sign-in.ts'
import { signedInAs } from './signed-in.ts'
import type { View } from './view.ts'

export interface ConsentForm {
  /** The sealed state. */
  flow: string
  client: Client
  user: User
}

export interface Asked extends Access {
  redirect_uri: string
  /** Present if approving requires a passkey. */
  passkey?: PasskeyOffer
  /** True if the previous approval was submitted without the passkey. */
  failed?: boolean
}

/** A client chooses its own name, so the page also says where the answer goes. */
export function consentPage(
  view: View,
  { flow, client, user }: ConsentForm,
  { scope, details, resources = [], redirect_uri, passkey, failed }: Asked,
): HttpResponse {
  const { consent: messages, request } = view.messages
  const content = html`
${clientLogo(client)}
<h1>${messages.wants(clientName(view, nameOf(client)))}</h1>
${publisherOf(view, client, redirect_uri)}
<p>${signedInAs(view, user)}</p>
${detailSections(view, details)}
${scopeList(view, scope)}
${resources.length > 0 ? html`<section><h2>${messages.resources}</h2><ul>${resources.map((uri) => html`<li><b>${uri}</b></li>`)}</ul></section>` : ''}
${alert(failed ? request.problems.passkey : undefined)}
<form method="post" action="${PATHS.consent}"${passkey && ceremonyAttribute(passkey.ceremony)}>
${hidden(STATE_FIELD, flow)}${passkey && hidden(CREDENTIAL_FIELD, '')}
${decisionButtons(request.deny, request.approve, { yes: passkey?.challenge })}
</form>
${passkey && passkeyNotes(view, { required: true })}
<p class="note">${passkey && `${request.takesPasskey} `}${messages.returnsTo(destinationOf(redirect_uri))}</p>
${clientLinks(view, client)}`
  return page(view, messages.title, content, {
    status: failed ? 403 : undefined,
    script: passkey && PASSKEY_SCRIPT,
    leadsAway: true,
  })
}

/** The host of a metadata document is all that is known about its client. Any program on a device can claim it too. */
function publisherOf({ messages: { consent } }: View, { id }: Client, redirect_uri: string): Markup | undefined {
  if (!isDocumentUrl(id)) return undefined
  return html`<p>${consent.publishedBy(html`<b>${new URL(id).host}</b>`)}</p>
${isOnDevice(redirect_uri) ? html`<p class="alert">${consent.onThisDevice}</p>` : ''}`
}

export function accountChoicePage(view: View, { flow, client, user }: ConsentForm): HttpResponse {
  const messages = view.messages.consent
  const content = html`
${clientLogo(client)}
<h1>${messages.chooseTitle}</h1>
<p>${messages.chooseFor(html`<b>${clientName(view, nameOf(client))}</b>`)}</p>
<form method="post" action="${PATHS.signIn}" class="stack">
${hidden(STATE_FIELD, flow)}
<button class="brand" name="decision" value="approve">${messages.continueAs(isolated(accountName(user)))}</button>
<button class="neutral outline" name="step" value="change">${messages.otherAccount}</button>
</form>
${otherWays(flow, { cancel: view.messages.signIn.cancel })}`
  return page(view, messages.chooseTitle, content, { leadsAway: true })
}

/** OAuth 2.0 Form Post Response Mode. Without JavaScript the person presses the button. */
export function formPostPage(view: View, action: string, fields: URLSearchParams, silent = false): HttpResponse {
  const title = view.messages.consent.lastStep
  const content = html`
<h1>${title}</h1>
<p>${view.messages.consent.returnsTo(destinationOf(action))}</p>
<form method="post" action="${action}" class="stack">
${[...fields].map(([name, value]) => hidden(name, value))}
<button class="brand">${view.messages.signIn.continue}</button>
</form>`
  return page(view, title, content, {
    script: FORM_POST_SCRIPT,
    leadsAway: true,
    framedBy: silent ? new URL(action).origin : undefined,
  })
}

function destinationOf(redirect_uri: string): Markup {
  const { host, protocol } = new URL(redirect_uri)
  return html`<b>${protocol.startsWith('http') ? host : protocol}</b>`
}
