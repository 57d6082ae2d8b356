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
import type { Closing } from '../../data/store/transactions.ts'
import { findUser } from '../users/find.ts'
import { isSameCode } from '../users/sms.ts'
import type { Named } from './handles.ts'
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
export type Verdict =
  | { result: 'recorded' | 'repeated' | 'contradicted' | 'wrong_number'; transaction: Transaction }
  | { result: 'too_late'; transaction?: Transaction }

/** Records a person's answer. The first one stands, whatever comes after. `known` saves reading it again. */
export async function decide(
  named: Named,
  answer: Answer,
  op: MessagingProvider,
  known?: Transaction,
): Promise<Verdict> {
  const { state, number, ...decision } = answer

  if (named.plain) {
    requireFitting(answer)
  } else {
    const transaction = known ?? (await op.store.transactions.get(named))
    if (!transaction || !isOpen(transaction, op.now())) return judge(transaction, answer)
    const question = isQuestion(transaction) ? transaction.request : undefined
    requireFitting(answer, question)
    // An approval is checked against its user when it is redeemed. An answer is never redeemed, so it is checked now.
    if (question && !(await findUser(transaction.user_id, op))) return { result: 'too_late' }
    const mismatch = state === 'approved' && (await matchNumber(number, transaction, op))
    if (mismatch === 'again') return { result: 'wrong_number', transaction }
    if (mismatch === 'final') return judge(await fail(transaction, 'too_many_codes', op), answer)
    await announce(transaction, op)
  }
  const { closed, transaction } = await close(named, { state, decision: { ...decision, at: op.now() } }, op)
  const verdict: Verdict = closed ? { result: 'recorded', transaction } : judge(transaction, answer)
  if (answer.unwanted && transaction && op.now() < mutesUntil(transaction, op.settings))
    await failPending(transaction, 'unwanted', op)
  return verdict
}

/** Ends a user's pending transactions: those of one client, if one is named. */
export async function failPending(
  { user_id, client_id }: { user_id: string; client_id?: string },
  failure: Failure,
  op: MessagingProvider,
): Promise<void> {
  const pending = await op.store.inboxes.pending(user_id, op.now())
  const ending = pending.filter((transaction) => transaction.client_id === (client_id ?? transaction.client_id))
  await Promise.all(ending.map((transaction) => fail(transaction, failure, op)))
}

/** Ends a transaction that can no longer be answered. */
export async function fail(
  transaction: Transaction,
  failure: Failure,
  op: MessagingProvider,
): Promise<Transaction | undefined> {
  await announce(transaction, op)
  return (await close(transaction, { state: 'failed', failure }, op)).transaction
}

/** Writes down that the time is up, so that an approval still in flight cannot land after expiry was announced. */
export async function expire(ref: TransactionRef, op: Provider): Promise<Transaction | undefined> {
  return (await close(ref, { state: 'expired' }, op)).transaction
}

/** Until when its client is kept from the person, if they said that they had not asked for it. Otherwise 0. */
export function mutesUntil(transaction: Transaction, { limits }: Settings): number {
  const reported = transaction.state === 'denied' && transaction.decision.unwanted
  return reported ? transaction.closed_at + limits.mute * SECOND : 0
}

function requireFitting({ state, statement }: Answer, question?: QuestionRequest): void {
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
async function matchNumber(
  typed: string | undefined,
  transaction: Transaction,
  op: Provider,
): Promise<'again' | 'final' | undefined> {
  const expected = numberToMatch(transaction, op.vault)
  if (expected === undefined) return undefined
  if (!typed?.trim()) return 'again'

  const right = isSameCode(typed, expected)
  const tries = await op.store.transactions.takeTry(transaction, right, NUMBER_TRIES)
  if (tries && right) return undefined
  return tries && tries.wrong < NUMBER_TRIES ? 'again' : 'final'
}

/**
 * The callback is queued before the outcome is written. A crash between the two leaves a message that finds nothing
 * to report; in the other order it would leave a decision that the client never hears of.
 */
async function announce(transaction: Transaction, op: MessagingProvider): Promise<void> {
  if (transaction.callback) await op.queues.result(transaction)
}

async function close(ref: TransactionRef, outcome: Outcome, op: Provider): Promise<Closing> {
  const closing = await op.store.transactions.close(ref, outcome, op.now())
  if (closing.closed) logOutcome(closing.transaction, outcome)
  return closing
}

/** What an answer comes to when it cannot be recorded. */
export function judge(transaction: Transaction | undefined, answer: Pick<Answer, 'state' | 'statement'>): Verdict {
  if (!transaction || !('decision' in transaction)) return { result: 'too_late', transaction }
  const same =
    (transaction.state === 'denied') === (answer.state === 'denied') &&
    transaction.decision.statement === answer.statement
  return { result: same ? 'repeated' : 'contradicted', transaction }
}
