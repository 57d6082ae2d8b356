import { html } from 'hono/html'
import { PATHS, urlOf } from '../base/http/paths.ts'
import type { Client, ClientName } from '../data/store/clients.ts'
import { isolated, type Markup } from './markup.ts'
import type { View } from './view.ts'

/** Every page names a client through this, so that a name which the client chose for itself is always marked. */
export function clientName(
  { messages }: View,
  { client_name = '', client_name_unverified }: Partial<ClientName>,
): Markup {
  if (!client_name_unverified) return isolated(client_name)
  return html`${isolated(client_name)} <span class="unverified">(${messages.unverified.name})</span>`
}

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
