import { OAuthError } from '../../base/http/errors.ts'
import { SECOND } from '../../base/runtime/clock.ts'
import type { Settings } from '../../base/runtime/settings.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Provider } from '../../data/context/provider.ts'
import {
  type Decision,
  type Failure,
  isOpen,
  isQuestion,
  type Outcome,
  type QuestionRequest,
  type Transaction,
  type TransactionRef,
} from '../../data/store/transaction-item.ts'
import type { CloseResult } from '../../data/store/transactions.ts'
import { findUser } from '../users/find.ts'
import { isSameCode } from '../users/sms.ts'
import type { TransactionHandle } from './handles.ts'
import { logOutcome } from './log.ts'
import { NUMBER_TRIES, numberToMatch } from './number.ts'

/** The state to which each `decision` of a page or an app leads. */
export const STATES = { approve: 'approved', deny: 'denied' } as const

export interface Answer extends Omit<Decision, 'at'> {
  state: 'approved' | 'denied'
  /** What the person typed, where the client asked for number matching. */
  number?: string
}

/** `repeated` means that this same answer had been recorded before. After `wrong_number` it is still open. */
export type AnswerResult =
  | { result: 'recorded' | 'repeated' | 'contradicted' | 'wrong_number'; transaction: Transaction }
  | { result: 'too_late'; transaction?: Transaction }

/** Records a person's answer. The first one stands, whatever comes after. `known` saves reading it again. */
export async function decide(
  handle: TransactionHandle,
  answer: Answer,
  provider: MessagingProvider,
  known?: Transaction,
): Promise<AnswerResult> {
  const { state, number, ...decision } = answer

  if (handle.plain) {
    requireValidStatement(answer)
  } else {
    const transaction = known ?? (await provider.store.transactions.get(handle))
    if (!transaction || !isOpen(transaction, provider.now())) return compareWithRecorded(transaction, answer)
    const question = isQuestion(transaction) ? transaction.request : undefined
    requireValidStatement(answer, question)
    // An approval is checked against its user when it is redeemed. An answer is never redeemed, so it is checked now.
    if (question && !(await findUser(transaction.user_id, provider))) return { result: 'too_late' }
    const mismatch = state === 'approved' && (await tryNumber(number, transaction, provider))
    if (mismatch === 'again') return { result: 'wrong_number', transaction }
    if (mismatch === 'final') return compareWithRecorded(await fail(transaction, 'too_many_codes', provider), answer)
    await queueCallback(transaction, provider)
  }
  const { closed, transaction } = await close(
    handle,
    { state, decision: { ...decision, at: provider.now() } },
    provider,
  )
  const result: AnswerResult = closed ? { result: 'recorded', transaction } : compareWithRecorded(transaction, answer)
  if (answer.unwanted && transaction && provider.now() < mutesUntil(transaction, provider.settings))
    await failPending(transaction, 'unwanted', provider)
  return result
}

/** Ends a user's pending transactions: those of one client, if one is named. */
export async function failPending(
  { user_id, client_id }: { user_id: string; client_id?: string },
  failure: Failure,
  provider: MessagingProvider,
): Promise<void> {
  const pending = await provider.store.inboxes.pending(user_id, provider.now())
  const ending = pending.filter((transaction) => transaction.client_id === (client_id ?? transaction.client_id))
  await Promise.all(ending.map((transaction) => fail(transaction, failure, provider)))
}

/** Ends a transaction that can no longer be answered. */
export async function fail(
  transaction: Transaction,
  failure: Failure,
  provider: MessagingProvider,
): Promise<Transaction | undefined> {
  await queueCallback(transaction, provider)
  return (await close(transaction, { state: 'failed', failure }, provider)).transaction
}

/** Writes down that the time is up, so that an approval still in flight cannot land after expiry was announced. */
export async function expire(ref: TransactionRef, provider: Provider): Promise<Transaction | undefined> {
  return (await close(ref, { state: 'expired' }, provider)).transaction
}

/** Until when its client is kept from the person, if they said that they had not asked for it. Otherwise 0. */
export function mutesUntil(transaction: Transaction, { limits }: Settings): number {
  const reported = transaction.state === 'denied' && transaction.decision.unwanted
  return reported ? transaction.closed_at + limits.mute * SECOND : 0
}

function requireValidStatement({ state, statement }: Answer, question?: QuestionRequest): void {
  const choices = state === 'approved' ? question?.statements : undefined
  if (choices && !choices.some((choice) => choice === statement)) {
    throw new OAuthError('invalid_request', "statement must be one of the question's statements, exactly")
  }
  if (!choices && statement !== undefined) {
    throw new OAuthError(
      'invalid_request',
      'statement goes only with the decision approve, on a question that has statements',
    )
  }
}

/** Right and wrong numbers take a try by the same write, so sending many at once gains nothing. */
async function tryNumber(
  typed: string | undefined,
  transaction: Transaction,
  provider: Provider,
): Promise<'again' | 'final' | undefined> {
  const expected = numberToMatch(transaction, provider.vault)
  if (expected === undefined) return undefined
  if (!typed?.trim()) return 'again'

  const right = isSameCode(typed, expected)
  const tries = await provider.store.transactions.takeTry(transaction, right, NUMBER_TRIES)
  if (tries && right) return undefined
  return tries && tries.wrong < NUMBER_TRIES ? 'again' : 'final'
}

/**
 * The callback is queued before the outcome is written. A crash between the two leaves a message that finds nothing
 * to report; in the other order it would leave a decision that the client never hears of.
 */
async function queueCallback(transaction: Transaction, provider: MessagingProvider): Promise<void> {
  if (transaction.callback) await provider.queues.result(transaction)
}

async function close(ref: TransactionRef, outcome: Outcome, provider: Provider): Promise<CloseResult> {
  const closing = await provider.store.transactions.close(ref, outcome, provider.now())
  if (closing.closed) logOutcome(closing.transaction, outcome)
  return closing
}

/** What an answer comes to when it cannot be recorded. */
export function compareWithRecorded(
  transaction: Transaction | undefined,
  answer: Pick<Answer, 'state' | 'statement'>,
): AnswerResult {
  if (!transaction || !('decision' in transaction)) return { result: 'too_late', transaction }
  const same =
    (transaction.state === 'denied') === (answer.state === 'denied') &&
    transaction.decision.statement === answer.statement
  return { result: same ? 'repeated' : 'contradicted', transaction }
}
