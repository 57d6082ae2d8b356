import { html, raw } from 'hono/html'
import { renderSVG } from 'uqr'
import { PATHS } from '../base/http/paths.ts'
import type { HttpResponse } from '../base/http/response.ts'
import type { Event } from '../data/store/activity.ts'
import type { Transaction } from '../data/store/transaction-item.ts'
import type { Device, Passkey, User } from '../data/store/users.ts'
import { STATE_FIELD } from '../domain/sessions/browser.ts'
import { page } from './layout.ts'
import { alert, hidden, isolated, type Markup } from './markup.ts'
import type { Text } from './messages/en.ts'
import { whatWasSaid } from './outcomes.ts'
import { type PasskeyOffer, passkeyForm } from './passkey.ts'
import { scopeItems } from './scopes.ts'
import { PASSKEY_SCRIPT, PUSH_SCRIPT } from './scripts.ts'
import { signedInAs } from './signed-in.ts'
import { relativeTime } from './time.ts'
import type { View } from './view.ts'

export type AccountFault = keyof Text['account']['faults']

export interface ClientAccess {
  client_id: string
  client_name: string
  scope: string[]
}

export interface Account {
  user: User
  /** The sealed state of every form on the page. */
  flow: string
  now: number
  pending: { transaction: Transaction; link: string }[]
  /** Absent if the person cannot add one. */
  newPasskey?: PasskeyOffer
  vapidKey: string
  access: ClientAccess[]
  /** Newest first. */
  history: ({ at: number } & ({ event: Event } | { transaction: Transaction }))[]
  fault?: AccountFault
}

export function accountPage(view: View, account: Account): HttpResponse {
  const text = view.text.account
  const part = (heading: string, content: Markup): Markup =>
    html`<section class="part"><h2>${heading}</h2>${content}</section>`
  const content = html`
<h1>${text.title}</h1>
<p class="spread"><span>${signedInAs(view, account.user)}</span> <a href="${PATHS.logout}">${view.text.signOut.confirm}</a></p>
${alert(account.fault && text.faults[account.fault])}
${part(text.pending, pending(view, account))}
${part(text.passkeys, passkeys(view, account))}
${part(text.devices, devices(view, account))}
${part(text.identifier, html`<p class="note">${text.identifierWhy}</p><a class="button neutral" href="${PATHS.oneTimeHint}">${text.showIdentifier}</a>`)}
${part(text.userCode, userCode(view, account))}
${part(text.consents, access(view, account))}
${part(text.activity, history(view, account))}`
  return page(view, text.title, content, {
    status: account.fault && 400,
    script: PASSKEY_SCRIPT + PUSH_SCRIPT,
    installable: true,
  })
}

export function oneTimeHintPage(view: View, hint: string, lifetime: number): HttpResponse {
  const text = view.text.account
  const content = html`
<h1>${text.identifier}</h1>
<div class="qr" role="img" aria-label="${text.identifier}">${raw(renderSVG(hint, { ecc: 'M', border: 4 }))}</div>
<code>${hint}</code>
<p class="note">${text.identifierWhy} ${text.identifierLasts(relativeTime(view, lifetime, 0))}</p>
<a class="button neutral" href="${PATHS.account}">${text.back}</a>`
  return page(view, text.identifier, content)
}

function rows(items: Markup[], none: Markup | string): Markup {
  return items.length > 0
    ? html`<ul class="rows">${items.map((item) => html`<li>${item}</li>`)}</ul>`
    : html`<p class="note">${none}</p>`
}

/** A button that acts on one row. Its name says which, for those who hear the page. */
function rowAction({ flow }: Account, name: string, id: string, label: string, about: string): Markup {
  return html`<form method="post" action="${PATHS.account}" class="quiet">
${hidden(STATE_FIELD, flow)}<button name="${name}" value="${id}" aria-label="${label}: ${about}">${label}</button>
</form>`
}

function pending(view: View, { pending: waiting, now }: Account): Markup {
  const { account, request } = view.text
  const row = ({ transaction, link }: Account['pending'][number]): Markup => {
    const asks = transaction.request.kind === 'question' ? request.asks : request.asksApproval
    return html`<span>${asks(html`<b>${isolated(transaction.client_name)}</b>`)}
<span class="note">${relativeTime(view, transaction.created_at, now)}</span></span>
<a class="button brand" href="${link}">${account.open}</a>`
  }
  return rows(waiting.map(row), account.nonePending)
}

function removable(view: View, account: Account, action: string, { id, label, created_at }: Passkey | Device): Markup {
  const text = view.text.account
  const name = label || text.unknownDevice
  return html`<span>${name}<span class="note">${text.added(relativeTime(view, created_at, account.now))}</span></span>
${rowAction(account, action, id, text.remove, name)}`
}

function passkeys(view: View, account: Account): Markup {
  const text = view.text.account
  const { user, newPasskey, flow } = account
  const none = newPasskey ? text.noPasskeys : html`${text.noPasskeys} ${text.askForLink(isolated(view.brand.name))}`
  return html`${rows(
    (user.passkeys ?? []).map((passkey) => removable(view, account, 'remove_passkey', passkey)),
    none,
  )}
${newPasskey && passkeyForm(view, { ...newPasskey, action: PATHS.account, flow, label: text.addPasskey, quiet: true })}`
}

function devices(view: View, account: Account): Markup {
  const text = view.text.account
  return html`${rows(
    (account.user.devices ?? []).map((device) => removable(view, account, 'remove_device', device)),
    text.noDevices,
  )}
<form method="post" action="${PATHS.account}" class="stack" data-vapid="${account.vapidKey}" data-worker="${PATHS.serviceWorker}" hidden>
${hidden(STATE_FIELD, account.flow)}${hidden('subscription', '')}
<button class="neutral outline">${text.addDevice}</button>
</form>
<p class="note" id="push-unavailable">${text.pushUnavailable}</p>
<p class="alert" id="push-failed" role="alert" hidden>${text.pushFailed}</p>`
}

function userCode({ text: { account: text } }: View, { user, flow }: Account): Markup {
  return html`<p class="note">${user.user_code ? text.hasUserCode : text.noUserCode}</p>
<form method="post" action="${PATHS.account}" class="stack">
${hidden(STATE_FIELD, flow)}
<label>${text.newUserCode}<input name="user_code" autocomplete="off" autocapitalize="none" spellcheck="false" dir="auto" required></label>
<button class="neutral outline">${text.saveUserCode}</button>
</form>`
}

function access(view: View, account: Account): Markup {
  const text = view.text.account
  const row = ({ client_id, client_name, scope }: ClientAccess): Markup =>
    html`<div><b>${isolated(client_name)}</b>${scopeItems(view, scope)}</div>${rowAction(account, 'revoke', client_id, text.revoke, client_name)}`
  return rows(account.access.map(row), text.noConsents)
}

function history(view: View, { history: entries, now }: Account): Markup {
  const text = view.text.account
  const describe = (entry: Account['history'][number]): Markup => {
    if ('event' in entry) return text.events[entry.event.type](isolated(entry.event.client_name ?? ''))
    const { transaction } = entry
    return 'decision' in transaction
      ? whatWasSaid(view, transaction)
      : text.unanswered(isolated(transaction.client_name))
  }
  const row = (entry: Account['history'][number]): Markup =>
    html`<span>${describe(entry)}<span class="note">${relativeTime(view, entry.at, now)}</span></span>`
  return rows(entries.map(row), text.noActivity)
}
