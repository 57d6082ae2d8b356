import { readForm } from '../../base/http/body.ts'
import { OAuthError } from '../../base/http/errors.ts'
import type { Parameters } from '../../base/http/parameters.ts'
import type { HttpRequest } from '../../base/http/request.ts'
import type { HttpResponse } from '../../base/http/response.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Provider } from '../../data/context/provider.ts'
import { isByCode, isOpen, type Transaction } from '../../data/store/transaction-item.ts'
import type { User } from '../../data/store/users.ts'
import { readAssertion } from '../../domain/passkeys/credentials.ts'
import { usingPasskey } from '../../domain/passkeys/options.ts'
import { type Answer, decide, judge, STATES, type Verdict } from '../../domain/transactions/close.ts'
import { LINK_ASSURANCE, type Link, openLink } from '../../domain/transactions/links.ts'
import { mayNeedPasskey, proofToApprove } from '../../domain/transactions/required-strength.ts'
import { bestProofOf, PROOF, type Proof } from '../../domain/users/assurance.ts'
import { findUser } from '../../domain/users/find.ts'
import { readDecision } from '../../pages/markup.ts'
import { alreadyAnsweredPage, answeredPage, endedPage } from '../../pages/outcomes.ts'
import { type RequestForm, requestPage } from '../../pages/request.ts'
import { type View, viewFor } from '../../pages/view.ts'
import { answerChallenge, signedAnswer } from './signing.ts'

/** An open transaction, and what a yes to it takes. The user is read only where that can depend on them. */
interface Asking {
  transaction: Transaction
  needed: Proof
  user?: User
}

/** Opening a link decides nothing: messaging apps and mail filters open links to preview them. */
export async function showLink(request: HttpRequest, op: Provider): Promise<HttpResponse> {
  const link = requireLink(request, op)
  const transaction = await op.store.transactions.get(link)
  const view = viewOf(request, transaction)
  if (transaction && 'decision' in transaction) return alreadyAnsweredPage(view, transaction, 200)
  const asking = await askingOf(transaction, link, op)
  return asking ? ask(view, asking, op) : endedPage(view, transaction)
}

/** The link is the only credential and no cookie is involved, so another site has nothing to forge a request with. */
export async function answerLink(request: HttpRequest, op: MessagingProvider): Promise<HttpResponse> {
  const link = requireLink(request, op)
  const form = readForm(request)
  const choice = readChoice(form)
  const byLink = { ...choice, ...LINK_ASSURANCE[link.source] }
  const assertion = readAssertion(form)
  if (link.plain && !assertion && link.source !== 'account_by_passkey')
    return report(request, await decide(link, byLink, op))

  const transaction = await op.store.transactions.get(link)
  const asking = await askingOf(transaction, link, op, { withUser: assertion !== undefined })
  if (!asking) return report(request, judge(transaction, choice))

  const { user, needed } = asking
  const signed = assertion && user && (await signedAnswer(assertion, choice, { ...asking, user }, op))
  // A no is taken at whatever level it comes.
  if (!signed && choice.state === 'approved') {
    if (assertion || needed > PROOF.possession) return ask(viewOf(request, transaction), asking, op, 'passkey')
    if (isByCode(asking.transaction.request)) {
      throw new OAuthError(
        'invalid_request',
        'this question is accepted with its code, and its link can only refuse it',
      )
    }
  }
  const verdict = await decide(link, { ...byLink, ...signed }, op, transaction)
  return verdict.result === 'wrong_number'
    ? ask(viewOf(request, transaction), asking, op, 'number')
    : report(request, verdict)
}

function readChoice(form: Parameters): Pick<Answer, 'state' | 'statement' | 'number' | 'unwanted'> {
  if (form.has('unwanted')) return { state: 'denied', unwanted: true }
  const statement = form.get('statement')
  const decision = statement && !form.has('decision') ? 'approve' : readDecision(form)
  return { state: STATES[decision], statement, number: form.get('number') }
}

/** Undefined if it can no longer be answered. */
async function askingOf(
  transaction: Transaction | undefined,
  { source }: Link,
  op: Provider,
  { withUser = false } = {},
): Promise<Asking | undefined> {
  if (!transaction || !isOpen(transaction, op.now())) return undefined
  const least = source === 'account_by_passkey' ? PROOF.passkey : PROOF.possession
  if (!withUser && least === PROOF.possession && !mayNeedPasskey(transaction.request))
    return { transaction, needed: least }

  const user = await findUser(transaction.user_id, op)
  return (
    user && {
      transaction,
      user,
      needed: Math.max(least, proofToApprove(transaction.request, bestProofOf(user))) as Proof,
    }
  )
}

function ask(
  view: View,
  { transaction, needed, user }: Asking,
  op: Provider,
  fault?: RequestForm['fault'],
): HttpResponse {
  const passkey: RequestForm['passkey'] = {
    ceremony: usingPasskey(user, needed),
    challengeFor: (state, statement) => answerChallenge(transaction, { state, statement }, op),
  }
  return requestPage(view, {
    transaction,
    now: op.now(),
    passkey: needed > PROOF.possession ? passkey : undefined,
    fault,
  })
}

function report(request: HttpRequest, verdict: Verdict): HttpResponse {
  const view = viewOf(request, verdict.transaction)
  if (verdict.result === 'too_late') return endedPage(view, verdict.transaction)
  // A double tap repeats the answer, and should look as if it had been one.
  return verdict.result === 'contradicted'
    ? alreadyAnsweredPage(view, verdict.transaction, 409)
    : answeredPage(view, verdict.transaction)
}

function viewOf(request: HttpRequest, transaction: Transaction | undefined): View {
  const wished = transaction?.request.kind === 'authentication' ? (transaction.request.ui_locales ?? []) : []
  return viewFor(request, [...wished, transaction?.locale])
}

function requireLink(request: HttpRequest, op: Provider): Link {
  const link = openLink(request.pathParameter, op.vault)
  if (!link) throw new OAuthError('not_found', 'this is not a link to a request')
  return link
}
