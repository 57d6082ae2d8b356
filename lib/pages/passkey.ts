import { html } from 'hono/html'
import { CREDENTIAL_FIELD } from '../domain/passkeys/credentials.ts'
import type { Ceremony } from '../domain/passkeys/options.ts'
import { STATE_FIELD } from '../domain/sessions/browser.ts'
import { hidden, type Markup } from './markup.ts'
import type { View } from './view.ts'

/** One WebAuthn authentication or registration. */
export interface PasskeyOffer {
  ceremony: Ceremony
  challenge: string
}

export function ceremonyAttribute(ceremony: Ceremony): Markup {
  return html` data-ceremony="${JSON.stringify(ceremony)}"`
}

/** What the script shows when the ceremony fails, and what a browser that runs none shows at once. */
export function passkeyNotes({ messages }: View, { required }: { required: boolean }): Markup {
  return html`<p class="alert" id="passkey-failed" role="alert" hidden>${messages.passkey.failed}</p>
${required ? html`<noscript><p class="alert">${messages.passkey.needsScript}</p></noscript>` : ''}`
}

export interface PasskeyForm extends PasskeyOffer {
  action: string
  flow: string
  label: string
  /** One way among others: shown only where the browser has passkeys, and offered in its autofill too. */
  optional?: boolean
  quiet?: boolean
}

export function passkeyForm(
  view: View,
  { action, flow, ceremony, challenge, label, optional, quiet = optional }: PasskeyForm,
): Markup {
  return html`<form method="post" action="${action}" class="stack"${ceremonyAttribute(ceremony)}${optional ? html` data-offered hidden` : ''}>
${hidden(STATE_FIELD, flow)}${hidden(CREDENTIAL_FIELD, '')}
<button class="${quiet ? 'neutral outline' : 'brand'}" data-challenge="${challenge}">${label}</button>
</form>
${passkeyNotes(view, { required: !optional })}`
}
