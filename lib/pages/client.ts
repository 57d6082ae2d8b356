import { html } from 'hono/html'
import { PATHS, urlOf } from '../base/http/paths.ts'
import type { Client } from '../data/store/clients.ts'
import type { Markup } from './markup.ts'
import type { View } from './view.ts'

/** The logo is proxied through Assent, so that the client's server does not see who opens the page. */
export function clientLogo(client: Client | undefined): Markup | undefined {
  if (!client?.metadata.logo_uri) return undefined
  return html`<img class="logo" src="${urlOf('', PATHS.clientLogo, { client_id: client.id })}" alt="">`
}

/** Dynamic Client Registration §2: the person should be shown these. */
export function clientLinks({ messages }: View, client: Client | undefined): Markup | undefined {
  const { policy_uri, tos_uri } = client?.metadata ?? {}
  const link = (url: string | undefined, label: string): Markup | undefined =>
    url ? html`<a href="${url}" target="_blank" rel="noreferrer">${label}</a>` : undefined
  if (!policy_uri && !tos_uri) return undefined
  return html`<p class="note links">${link(policy_uri, messages.consent.policy)}${link(tos_uri, messages.consent.terms)}</p>`
}
