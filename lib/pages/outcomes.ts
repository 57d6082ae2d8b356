import { html } from 'hono/html'
import type { HttpResponse } from '../base/http/response.ts'
import type { Transaction } from '../data/store/transaction-item.ts'
import { clientName } from './client.ts'
import { isolated, type Markup } from './markup.ts'
import { noticePage } from './notice.ts'
import type { View } from './view.ts'

export function answeredPage(view: View, transaction: Transaction): HttpResponse {
  const { outcome } = view.messages
  const client = clientName(view, transaction)
  const icon = transaction.state === 'denied' ? 'cross' : 'tick'
  if (transaction.state === 'denied' && transaction.decision.unwanted) {
    return noticePage(view, { icon, title: outcome.blocked, text: outcome.muted(client) })
  }
  if (transaction.request.kind === 'question') {
    const title = transaction.request.statements && transaction.state === 'denied' ? outcome.refused : outcome.sent
    // A cross above "Answer sent" would read as a failure to send.
    return noticePage(view, { icon: 'sent', title, text: html`${whatWasSaid(view, transaction)} ${outcome.close}` })
  }
  return transaction.state === 'denied'
    ? noticePage(view, { icon, title: outcome.denied, text: outcome.noAccess(client) })
    : noticePage(view, { icon, title: outcome.approved, text: outcome.goBack(client) })
}

export function alreadyAnsweredPage(view: View, transaction: Transaction, status: number): HttpResponse {
  const { already, final } = view.messages.outcome
  return noticePage(view, {
    icon: 'notice',
    title: already,
    text: html`${whatWasSaid(view, transaction)} ${final}`,
    status,
  })
}

/** For a request that ended without an answer. It may have been swept since. */
export function endedPage(view: View, transaction?: Transaction): HttpResponse {
  const { expired, ended, wrongNumber, askAgain } = view.messages.outcome
  if (transaction?.state !== 'failed')
    return noticePage(view, { icon: 'clock', title: expired, text: askAgain, status: 410 })
  const title = transaction.failure === 'too_many_codes' && transaction.number_matching ? wrongNumber : ended
  return noticePage(view, { icon: 'notice', title, text: askAgain, status: 410 })
}

export function whatWasSaid(view: View, transaction: Transaction): Markup {
  const { messages } = view
  const { state, request } = transaction
  const client = clientName(view, transaction)
  const no = state === 'denied'
  if (request.kind === 'authentication')
    return no ? messages.outcome.youDenied(client) : messages.outcome.youApproved(client)
  if (request.statements && no) return messages.outcome.youRefused(client)
  const chosen = 'decision' in transaction ? transaction.decision.statement : undefined
  return messages.outcome.youAnswered(isolated(chosen ?? (no ? messages.request.no : messages.request.yes)), client)
}
