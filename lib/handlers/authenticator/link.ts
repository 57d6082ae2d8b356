import { readForm } from '../../base/http/body.ts'
import { OAuthError } from '../../base/http/errors.ts'
import type { RequestParameters } from '../../base/http/parameters.ts'
import type { HttpRequest } from '../../base/http/request.ts'
import { pathParameter } from '../../base/http/request.ts'
import type { HttpResponse } from '../../base/http/response.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Transaction } from '../../data/store/transaction-item.ts'
import { isByCode, isOpen } from '../../data/store/transaction-item.ts'
import type { User } from '../../data/store/users.ts'
import { heldLink } from '../../domain/lifecycle/held.ts'
import { endedByUser } from '../../domain/lifecycle/standing.ts'
import { asEnded, standsForClient, userIfStanding } from '../../domain/lifecycle/transactions.ts'
import type { Assertion } from '../../domain/passkeys/credentials.ts'
import { readAssertion } from '../../domain/passkeys/credentials.ts'
import { assertionOptions } from '../../domain/passkeys/options.ts'
import type { PromptingProvider } from '../../domain/transactions/channels.ts'
import type { Answer, AnswerResult, Choice } from '../../domain/transactions/decide.ts'
import {
  compareWithRecorded,
  decide,
  decideByHandle,
  STATES,
  withClientChecked,
} from '../../domain/transactions/decide.ts'
import type { Link } from '../../domain/transactions/links.ts'
import { assuranceOf, openLink } from '../../domain/transactions/links.ts'
import { mayNeedPasskey, strengthToApprove } from '../../domain/transactions/required-strength.ts'
import type { Strength } from '../../domain/users/assurance.ts'
import { STRENGTH, strongestOf } from '../../domain/users/assurance.ts'
import { readDecision } from '../../pages/markup.ts'
import { alreadyAnsweredPage, answeredPage, endedPage } from '../../pages/outcomes.ts'
import type { RequestForm } from '../../pages/request.ts'
import { requestPage } from '../../pages/request.ts'
import type { View } from '../../pages/view.ts'
import { viewFor } from '../../pages/view.ts'
import { answerChallenge, consumeSignedAnswer } from './signing.ts'

/** An open transaction, and the strength that approving it needs. The user is read only if that depends on them. */
interface OpenRequest {
  transaction: Transaction
  needed: Strength
  user?: User
}

/** Opening a link decides nothing, because messaging apps and mail filters open links to preview them. */
export async function showLink(request: HttpRequest, provider: PromptingProvider): Promise<HttpResponse> {
  const link = requireLink(request, provider)
  const transaction = await provider.store.transactions.get(link)
  if (transaction && 'decision' in transaction && (await standsForClient(transaction, provider))) {
    return alreadyAnsweredPage(viewOf(request, transaction), transaction, 200)
  }
  const open = await readOpenRequest(transaction, link, provider)
  return open ? showRequest(request, open, provider) : showEnded(request, transaction)
}

/** The link is the only credential and no cookie is involved, so there is nothing for CSRF to use. */
export async function answerLink(request: HttpRequest, provider: PromptingProvider): Promise<HttpResponse> {
  const link = requireLink(request, provider)
  const form = readForm(request)
  const choice = readChoice(form)
  const assertion = readAssertion(form)
  // Most links need none of the checks below, and say so themselves. That saves a read in every such flow.
  if (link.skipRead && !link.source.needsPasskey && !assertion) {
    return showResult(request, await decideByHandle(link, { ...choice, ...assuranceOf(link) }, provider))
  }

  const transaction = await provider.store.transactions.get(link)
  const open = await readOpenRequest(transaction, link, provider, { withUser: assertion !== undefined })
  if (!open) return showResult(request, await withClientChecked(compareWithRecorded(transaction, choice), provider))
  const answer = await verifyAnswer(choice, assertion, link, open, provider)
  if (!answer) return showRequest(request, open, provider, 'passkey')
  const result = await decide(transaction, answer, provider)
  return result.result === 'wrong_number' ? showRequest(request, open, provider, 'number') : showResult(request, result)
}

/**
 * Returns the answer at the level that the user proved, or undefined if approving needs a passkey that they did not
 * use.
 */
async function verifyAnswer(
  choice: Choice,
  assertion: Assertion | undefined,
  link: Link,
  { transaction, needed, user }: OpenRequest,
  provider: Provider,
): Promise<Answer | undefined> {
  const signed =
    assertion && user && (await consumeSignedAnswer(assertion, choice, { transaction, needed, user }, provider))
  if (signed) return signed
  const byLink = { ...choice, ...assuranceOf(link) }
  // Denying a request never needs a passkey.
  if (choice.state === 'denied') return byLink
  if (assertion || needed > STRENGTH.possession) return undefined
  if (isByCode(transaction.request)) {
    throw new OAuthError('invalid_request', 'this question is accepted with its code, and its link can only refuse it')
  }
  return byLink
}

function requireLink(request: HttpRequest, provider: PromptingProvider): Link {
  const link = openLink(pathParameter(request, 'link'), provider)
  if (!link) throw new OAuthError('not_found', 'this is not a link to a request')
  return link
}

function readChoice(form: RequestParameters): Choice {
  if (form.has('unwanted')) return { state: 'denied', unwanted: true }
  const statement = form.get('statement')
  const decision = statement && !form.has('decision') ? 'approve' : readDecision(form)
  return { state: STATES[decision], statement, number: form.get('number') }
}

/** Returns undefined if the transaction can no longer be answered. */
async function readOpenRequest(
  transaction: Transaction | undefined,
  link: Link,
  provider: Provider,
  { withUser = false } = {},
): Promise<OpenRequest | undefined> {
  if (!transaction || !isOpen(transaction, provider.now())) return undefined
  const dependsOnUser = withUser || link.source.needsPasskey || mayNeedPasskey(transaction.request)
  if (!dependsOnUser) {
    return (await standsForClient(transaction, provider)) ? { transaction, needed: STRENGTH.possession } : undefined
  }

  const user = await userIfStanding(transaction, provider)
  if (!user || endedByUser(heldLink(transaction, assuranceOf(link)), user)) return undefined
  const least = link.source.needsPasskey ? STRENGTH.passkey : STRENGTH.possession
  const needed = Math.max(least, strengthToApprove(transaction.request, strongestOf(user))) as Strength
  return { transaction, user, needed }
}

function showRequest(
  request: HttpRequest,
  { transaction, needed, user }: OpenRequest,
  provider: Provider,
  problem?: RequestForm['problem'],
): HttpResponse {
  const passkey: RequestForm['passkey'] = {
    ceremony: assertionOptions(user, needed),
    challengeFor: (state, statement) => answerChallenge(transaction, { state, statement }, provider),
  }
  return requestPage(viewOf(request, transaction), {
    transaction,
    now: provider.now(),
    passkey: needed > STRENGTH.possession ? passkey : undefined,
    problem,
  })
}

function showResult(request: HttpRequest, answered: AnswerResult): HttpResponse {
  const view = viewOf(request, answered.transaction)
  if (answered.result === 'too_late') return showEnded(request, answered.transaction)
  if (answered.result === 'contradicted') return alreadyAnsweredPage(view, answered.transaction, 409)
  // A double tap repeats the answer, and should look like a single tap.
  return answeredPage(view, answered.transaction)
}

/** A request that has neither failed nor run out of time has ended with what it rested on. */
function showEnded(request: HttpRequest, transaction: Transaction | undefined): HttpResponse {
  const hasEnded = transaction && ('decision' in transaction || isOpen(transaction, request.receivedAt))
  return endedPage(viewOf(request, transaction), hasEnded ? asEnded(transaction, request.receivedAt) : transaction)
}

function viewOf(request: HttpRequest, transaction: Transaction | undefined): View {
  const requested = transaction?.request.kind === 'authentication' ? (transaction.request.ui_locales ?? []) : []
  return viewFor(request, [...requested, transaction?.locale])
}
