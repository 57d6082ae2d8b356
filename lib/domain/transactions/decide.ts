import { OAuthError } from '../../base/http/errors.ts'
import type { TransactionHandle } from '../../base/sealing/handles.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Decision, Transaction, TransactionRef } from '../../data/store/transaction-item.ts'
import { isOpen, isQuestion } from '../../data/store/transaction-item.ts'
import { requesterOf } from '../clients/identity.ts'
import { standsForClient, userIfStanding } from '../lifecycle/transactions.ts'
import { close, fail, failPending, mutesUntil, queueCallback } from './close.ts'
import { tryNumber } from './number.ts'

/** The state that each `decision` from a page or an app leads to. */
export const STATES = { approve: 'approved', deny: 'denied' } as const

/** What the person said. */
export interface Choice extends Pick<Decision, 'statement' | 'unwanted'> {
  state: 'approved' | 'denied'
  /** What the person typed, if the client uses number matching. */
  number?: string
}

/** A choice, with how the person proved that it was theirs. */
export type Answer = Choice & Omit<Decision, 'at'>

/** `repeated` means that the same answer was already recorded. After `wrong_number` the transaction is still open. */
export type AnswerResult =
  | { result: 'recorded' | 'repeated' | 'contradicted' | 'wrong_number'; transaction: Transaction }
  | { result: 'too_late'; transaction?: Transaction }

/** Checks a person's answer and records it. The first answer that is recorded stands. */
export async function decide(
  transaction: Transaction | undefined,
  answer: Answer,
  provider: MessagingProvider,
): Promise<AnswerResult> {
  if (!transaction || !isOpen(transaction, provider.now())) {
    return withClientChecked(compareWithRecorded(transaction, answer), provider)
  }
  requireValidStatement(answer, isQuestion(transaction) ? transaction.request.statements : undefined)
  // A CIBA approval is checked against its user when it is redeemed, which keeps this read out of a poll flow.
  const stands = isQuestion(transaction) ? userIfStanding : standsForClient
  if (!(await stands(transaction, provider))) return { result: 'too_late', transaction }

  const number = answer.state === 'approved' ? await tryNumber(answer.number, transaction, provider) : 'passed'
  if (number === 'wrong') return { result: 'wrong_number', transaction }
  if (number === 'no_tries_left')
    return compareWithRecorded(await fail(transaction, 'too_many_codes', provider), answer)

  await queueCallback(transaction, provider)
  return record(transaction, answer, provider)
}

/** Does what `decide` does, and saves a read when the handle says that the transaction holds nothing to check. */
export async function decideByHandle(
  handle: TransactionHandle,
  answer: Answer,
  provider: MessagingProvider,
): Promise<AnswerResult> {
  if (!handle.skipRead) return decide(await provider.store.transactions.get(handle), answer, provider)
  requireValidStatement(answer, undefined)
  // The handle does not name the client, so the client is checked after the write. What has ended is never redeemed.
  return withClientChecked(await record(handle, answer, provider), provider)
}

/** A person is never told that an answer counts if its client is gone. */
export async function withClientChecked(answered: AnswerResult, provider: Provider): Promise<AnswerResult> {
  const { transaction } = answered
  return transaction && !(await standsForClient(transaction, provider)) ? { result: 'too_late', transaction } : answered
}

/** The result of an answer that cannot be recorded because the transaction is no longer open. */
export function compareWithRecorded(transaction: Transaction | undefined, choice: Choice): AnswerResult {
  if (!transaction || !('decision' in transaction)) return { result: 'too_late', transaction }
  const same =
    (transaction.state === 'denied') === (choice.state === 'denied') &&
    transaction.decision.statement === choice.statement
  return { result: same ? 'repeated' : 'contradicted', transaction }
}

function requireValidStatement({ state, statement }: Choice, statements: string[] | undefined): void {
  const allowed = state === 'approved' ? statements : undefined
  if (allowed && !allowed.some((one) => one === statement)) {
    throw new OAuthError('invalid_request', "statement must be one of the question's statements, exactly")
  }
  if (!allowed && statement !== undefined) {
    throw new OAuthError(
      'invalid_request',
      'statement goes only with the decision approve, on a question that has statements',
    )
  }
}

async function record(ref: TransactionRef, answer: Answer, provider: MessagingProvider): Promise<AnswerResult> {
  const { state, number: _number, ...decision } = answer
  const { closed, transaction } = await close(ref, { state, decision: { ...decision, at: provider.now() } }, provider)
  // This also runs for a repeated report, in case the first one was interrupted.
  if (answer.unwanted && transaction && provider.now() < mutesUntil(transaction, provider.settings)) {
    await failPending({ user_id: transaction.user_id, caller: requesterOf(transaction).caller }, 'unwanted', provider)
  }
  return closed ? { result: 'recorded', transaction } : compareWithRecorded(transaction, answer)
}
