import { html } from 'hono/html'
import { OAuthError } from '../base/http/errors.ts'
import type { RequestParameters } from '../base/http/parameters.ts'

/** Made by the `html` tag, which escapes whatever is put into it. */
export type Markup = ReturnType<typeof html>

/** Isolates external text within a sentence, so that right-to-left text cannot reorder the words around it. */
export function isolated(text: string): Markup {
  return html`<bdi>${text}</bdi>`
}

export function hidden(name: string, value: string): Markup {
  return html`<input type="hidden" name="${name}" value="${value}">`
}

/** The attribute with the challenge that a passkey signs for this answer, if one is required. */
export function challengeAttribute(challenge: string | undefined): Markup | undefined {
  return challenge === undefined ? undefined : html` data-challenge="${challenge}"`
}

/** Denying is always as easy as approving. */
export function decisionButtons(no: string, yes: string, challenges: { no?: string; yes?: string } = {}): Markup {
  return html`
<button class="no" name="decision" value="deny" formnovalidate${challengeAttribute(challenges.no)}>${no}</button>
<button class="yes" name="decision" value="approve"${challengeAttribute(challenges.yes)}>${yes}</button>`
}

/** Which of those buttons was pressed. */
export function readDecision(form: RequestParameters): 'approve' | 'deny' {
  const decision = form.get('decision')
  if (decision === 'approve' || decision === 'deny') return decision
  throw new OAuthError('invalid_request', 'decision must be approve or deny')
}

export function alert(message: string | undefined): Markup | undefined {
  return message === undefined ? undefined : html`<p class="alert" id="alert" role="alert">${message}</p>`
}

/** The attributes of the field that the alert is about. */
export const INVALID: Markup = html` aria-invalid="true" aria-describedby="alert"`
