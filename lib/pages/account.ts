import { html, raw } from 'hono/html'
import { renderSVG } from 'uqr'
import { PATHS } from '../base/http/paths.ts'
import type { HttpResponse } from '../base/http/response.ts'
import type { ActivityEvent } from '../data/store/activity.ts'
import type { ClientName } from '../data/store/clients.ts'
import type { Transaction } from '../data/store/transaction-item.ts'
import type { Device, Passkey, User } from '../data/store/users.ts'
import { STATE_FIELD } from '../domain/sessions/browser.ts'
import { clientName } from './client.ts'
import { page } from './layout.ts'
import { alert, hidden, isolated, type Markup } from './markup.ts'
import type { Messages } from './messages/en.ts'
import { whatWasSaid } from './outcomes.ts'
import { type PasskeyOffer, passkeyForm } from './passkey.ts'
import { scopeItems } from './scopes.ts'
import { PASSKEY_SCRIPT, WEB_PUSH_SCRIPT } from './scripts.ts'
import { signedInAs } from './signed-in.ts'
import { relativeTime } from './time.ts'
import type { View } from './view.ts'

export type AccountProblem = keyof Messages['account']['problems']

export interface ClientAccess extends ClientName {
  client_id: string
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
  history: ({ at: number } & ({ event: ActivityEvent } | { transaction: Transaction }))[]
  problem?: AccountProblem
}

export function accountPage(view: View, account: Account): HttpResponse {
  const messages = view.messages.account
  const part = (heading: string, content: Markup): Markup =>
    html`<section class="part"><h2>${heading}</h2>${content}</section>`
  const content = html`
<h1>${messages.title}</h1>
<p class="spread"><span>${signedInAs(view, account.user)}</span> <a href="${PATHS.logout}">${view.messages.signOut.confirm}</a></p>
${alert(account.problem && messages.problems[account.problem])}
${part(messages.pending, pending(view, account))}
${part(messages.passkeys, passkeys(view, account))}
${part(messages.devices, devices(view, account))}
${part(messages.identifier, html`<p class="note">${messages.identifierWhy}</p><a class="button neutral" href="${PATHS.oneTimeHint}">${messages.showIdentifier}</a>`)}
${part(messages.userCode, userCode(view, account))}
${part(messages.consents, access(view, account))}
${part(messages.activity, history(view, account))}`
  return page(view, messages.title, content, {
    status: account.problem && 400,
    script: PASSKEY_SCRIPT + WEB_PUSH_SCRIPT,
    installable: true,
  })
}

export function oneTimeHintPage(view: View, hint: string, lifetime: number): HttpResponse {
  const messages = view.messages.account
  const content = html`
<h1>${messages.identifier}</h1>
<div class="qr" role="img" aria-label="${messages.identifier}">${raw(renderSVG(hint, { ecc: 'M', border: 4 }))}</div>
<code>${hint}</code>
<p class="note">${messages.identifierWhy} ${messages.identifierLasts(relativeTime(view, lifetime, 0))}</p>
<a class="button neutral" href="${PATHS.account}">${messages.back}</a>`
  return page(view, messages.identifier, content)
}

function rows(items: Markup[], none: Markup | string): Markup {
  return items.length > 0
    ? html`<ul class="rows">${items.map((item) => html`<li>${item}</li>`)}</ul>`
    : html`<p class="note">${none}</p>`
}

/** A button that acts on one row. Its accessible name identifies the row for screen readers. */
function rowAction({ flow }: Account, name: string, id: string, label: string, about: string): Markup {
  return html`<form method="post" action="${PATHS.account}" class="quiet">
${hidden(STATE_FIELD, flow)}<button name="${name}" value="${id}" aria-label="${label}: ${about}">${label}</button>
</form>`
}

function pending(view: View, { pending: waiting, now }: Account): Markup {
  const { account, request } = view.messages
  const row = ({ transaction, link }: Account['pending'][number]): Markup => {
    const asks = transaction.request.kind === 'question' ? request.asks : request.asksApproval
    return html`<span>${asks(html`<b>${clientName(view, transaction)}</b>`)}
<span class="note">${relativeTime(view, transaction.created_at, now)}</span></span>
<a class="button brand" href="${link}">${account.open}</a>`
  }
  return rows(waiting.map(row), account.nonePending)
}

function removable(view: View, account: Account, action: string, { id, label, created_at }: Passkey | Device): Markup {
  const messages = view.messages.account
  const name = label || messages.unknownDevice
  return html`<span>${name}<span class="note">${messages.added(relativeTime(view, created_at, account.now))}</span></span>
${rowAction(account, action, id, messages.remove, name)}`
}

function passkeys(view: View, account: Account): Markup {
  const messages = view.messages.account
  const { user, newPasskey, flow } = account
  const none = newPasskey
    ? messages.noPasskeys
    : html`${messages.noPasskeys} ${messages.askForLink(isolated(view.brand.name))}`
  return html`${rows(
    (user.passkeys ?? []).map((passkey) => removable(view, account, 'remove_passkey', passkey)),
    none,
  )}
${newPasskey && passkeyForm(view, { ...newPasskey, action: PATHS.account, flow, label: messages.addPasskey, quiet: true })}`
}

function devices(view: View, account: Account): Markup {
  const messages = view.messages.account
  return html`${rows(
    (account.user.devices ?? []).map((device) => removable(view, account, 'remove_device', device)),
    messages.noDevices,
  )}
<form method="post" action="${PATHS.account}" class="stack" data-vapid="${account.vapidKey}" data-worker="${PATHS.serviceWorker}" hidden>
${hidden(STATE_FIELD, account.flow)}${hidden('subscription', '')}
<button class="neutral outline">${messages.addDevice}</button>
</form>
<p class="note" id="push-unavailable">${messages.pushUnavailable}</p>
<p class="alert" id="push-failed" role="alert" hidden>${messages.pushFailed}</p>`
}

function userCode({ messages: { account: messages } }: View, { user, flow }: Account): Markup {
  return html`<p class="note">${user.user_code ? messages.hasUserCode : messages.noUserCode}</p>
<form method="post" action="${PATHS.account}" class="stack">
${hidden(STATE_FIELD, flow)}
<label>${messages.newUserCode}<input name="user_code" autocomplete="off" autocapitalize="none" spellcheck="false" dir="auto" required></label>
<button class="neutral outline">${messages.saveUserCode}</button>
</form>`
}

function access(view: View, account: Account): Markup {
  const messages = view.messages.account
  const row = ({ client_id, scope, ...name }: ClientAccess): Markup =>
    html`<div><b>${clientName(view, name)}</b>${scopeItems(view, scope)}</div>${rowAction(account, 'revoke', client_id, messages.revoke, name.client_name_unverified ? `${name.client_name} (${view.messages.unverified.name})` : name.client_name)}`
  return rows(account.access.map(row), messages.noConsents)
}

function history(view: View, { history: entries, now }: Account): Markup {
  const messages = view.messages.account
  const describe = (entry: Account['history'][number]): Markup => {
    if ('event' in entry) return messages.events[entry.event.type](clientName(view, entry.event))
    const { transaction } = entry
    return 'decision' in transaction
      ? whatWasSaid(view, transaction)
      : messages.unanswered(clientName(view, transaction))
  }
  const row = (entry: Account['history'][number]): Markup =>
    html`<span>${describe(entry)}<span class="note">${relativeTime(view, entry.at, now)}</span></span>`
  return rows(entries.map(row), messages.noActivity)
}
