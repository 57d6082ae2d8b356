import { readForm } from '../../base/http/body.ts'
import { OAuthError } from '../../base/http/errors.ts'
import type { RequestParameters } from '../../base/http/parameters.ts'
import type { HttpRequest } from '../../base/http/request.ts'
import { pathParameter } from '../../base/http/request.ts'
import type { HttpResponse } from '../../base/http/response.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Provider } from '../../data/context/provider.ts'
import { isByCode, isOpen, type Transaction } from '../../data/store/transaction-item.ts'
import type { User } from '../../data/store/users.ts'
import { readAssertion } from '../../domain/passkeys/credentials.ts'
import { assertionOptions } from '../../domain/passkeys/options.ts'
import { type Answer, type AnswerResult, compareWithRecorded, decide, STATES } from '../../domain/transactions/close.ts'
import { LINK_ASSURANCE, type Link, openLink } from '../../domain/transactions/links.ts'
import { mayNeedPasskey, strengthToApprove } from '../../domain/transactions/required-strength.ts'
import { STRENGTH, type Strength, strongestOf } from '../../domain/users/assurance.ts'
import { findUser } from '../../domain/users/find.ts'
import { readDecision } from '../../pages/markup.ts'
import { alreadyAnsweredPage, answeredPage, endedPage } from '../../pages/outcomes.ts'
import { type RequestForm, requestPage } from '../../pages/request.ts'
import { type View, viewFor } from '../../pages/view.ts'
import { answerChallenge, consumeSignedAnswer } from './signing.ts'

/** An open transaction, and what a yes to it takes. The user is read only where that can depend on them. */
interface Asking {
  transaction: Transaction
  needed: Strength
  user?: User
}

/** Opening a link decides nothing: messaging apps and mail filters open links to preview them. */
export async function showLink(request: HttpRequest, provider: Provider): Promise<HttpResponse> {
  const link = requireLink(request, provider)
  const transaction = await provider.store.transactions.get(link)
  const view = viewOf(request, transaction)
  if (transaction && 'decision' in transaction) return alreadyAnsweredPage(view, transaction, 200)
  const asking = await askingOf(transaction, link, provider)
  return asking ? ask(view, asking, provider) : endedPage(view, transaction)
}

/** The link is the only credential and no cookie is involved, so another site has nothing to forge a request with. */
export async function answerLink(request: HttpRequest, provider: MessagingProvider): Promise<HttpResponse> {
  const link = requireLink(request, provider)
  const form = readForm(request)
  const choice = readChoice(form)
  const byLink = { ...choice, ...LINK_ASSURANCE[link.source] }
  const assertion = readAssertion(form)
  if (link.plain && !assertion && link.source !== 'account_by_passkey')
    return report(request, await decide(link, byLink, provider))

  const transaction = await provider.store.transactions.get(link)
  const asking = await askingOf(transaction, link, provider, { withUser: assertion !== undefined })
  if (!asking) return report(request, compareWithRecorded(transaction, choice))

  const { user, needed } = asking
  const signed = assertion && user && (await consumeSignedAnswer(assertion, choice, { ...asking, user }, provider))
  // A no is taken at whatever level it comes.
  if (!signed && choice.state === 'approved') {
    if (assertion || needed > STRENGTH.possession) return ask(viewOf(request, transaction), asking, provider, 'passkey')
    if (isByCode(asking.transaction.request)) {
      throw new OAuthError(
        'invalid_request',
        'this question is accepted with its code, and its link can only refuse it',
      )
    }
  }
  const verdict = await decide(link, { ...byLink, ...signed }, provider, transaction)
  return verdict.result === 'wrong_number'
    ? ask(viewOf(request, transaction), asking, provider, 'number')
    : report(request, verdict)
}

function readChoice(form: RequestParameters): Pick<Answer, 'state' | 'statement' | 'number' | 'unwanted'> {
  if (form.has('unwanted')) return { state: 'denied', unwanted: true }
  const statement = form.get('statement')
  const decision = statement && !form.has('decision') ? 'approve' : readDecision(form)
  return { state: STATES[decision], statement, number: form.get('number') }
}

/** Undefined if it can no longer be answered. */
async function askingOf(
  transaction: Transaction | undefined,
  { source }: Link,
  provider: Provider,
  { withUser = false } = {},
): Promise<Asking | undefined> {
  if (!transaction || !isOpen(transaction, provider.now())) return undefined
  const least = source === 'account_by_passkey' ? STRENGTH.passkey : STRENGTH.possession
  if (!withUser && least === STRENGTH.possession && !mayNeedPasskey(transaction.request))
    return { transaction, needed: least }

  const user = await findUser(transaction.user_id, provider)
  return (
    user && {
      transaction,
      user,
      needed: Math.max(least, strengthToApprove(transaction.request, strongestOf(user))) as Strength,
    }
  )
}

function ask(
  view: View,
  { transaction, needed, user }: Asking,
  provider: Provider,
  problem?: RequestForm['problem'],
): HttpResponse {
  const passkey: RequestForm['passkey'] = {
    ceremony: assertionOptions(user, needed),
    challengeFor: (state, statement) => answerChallenge(transaction, { state, statement }, provider),
  }
  return requestPage(view, {
    transaction,
    now: provider.now(),
    passkey: needed > STRENGTH.possession ? passkey : undefined,
    problem,
  })
}

function report(request: HttpRequest, verdict: AnswerResult): HttpResponse {
  const view = viewOf(request, verdict.transaction)
  if (verdict.result === 'too_late') return endedPage(view, verdict.transaction)
  // A double tap repeats the answer, and should look as if it had been one.
  return verdict.result === 'contradicted'
    ? alreadyAnsweredPage(view, verdict.transaction, 409)
    : answeredPage(view, verdict.transaction)
}

function viewOf(request: HttpRequest, transaction: Transaction | undefined): View {
  const requested = transaction?.request.kind === 'authentication' ? (transaction.request.ui_locales ?? []) : []
  return viewFor(request, [...requested, transaction?.locale])
}

function requireLink(request: HttpRequest, provider: Provider): Link {
  const link = openLink(pathParameter(request, 'link'), provider.vault)
  if (!link) throw new OAuthError('not_found', 'this is not a link to a request')
  return link
}
