import { OAuthError, refusal } from '../../base/http/errors.ts'
import { DAY, SECOND } from '../../base/runtime/clock.ts'
import type { SealContext, Vault } from '../../base/sealing/vault.ts'
import type { Provider } from '../../data/context/provider.ts'
import {
  type Failure,
  isOpen,
  isQuestion,
  type NewTransaction,
  type QuestionRequest,
  type Transaction,
} from '../../data/store/transaction-item.ts'
import { ACCESS_ENDED, asEnded, standsForClient, userIfStanding } from '../../domain/lifecycle/transactions.ts'
import type { Bearer } from '../../domain/tokens/bearer.ts'
import { expire } from '../../domain/transactions/close.ts'
import { openTransactionHandle, sealTransactionHandle } from '../../domain/transactions/handles.ts'
import { MAX_WAIT, waitWhilePending } from '../../domain/transactions/wait.ts'

export type Question = Transaction<QuestionRequest>
export type ClosedQuestion = Exclude<Question, { state: 'pending' }>
type Draft = QuestionRequest['draft']

/** How long a finished question can be read again. */
const READABLE_FOR = DAY

/** An id is sealed to its client, and to its draft because the two drafts' results differ in shape. */
function sealContextOf(client_id: string, draft: Draft): SealContext {
  return ['question_id', client_id, draft]
}

export function questionId(question: NewTransaction<QuestionRequest>, vault: Vault): string {
  return sealTransactionHandle(sealContextOf(question.client_id, question.request.draft), question, vault)
}

/** Finds the caller's question. A token that is tied to a user can access only that user's questions. */
export async function findQuestion(
  id: string,
  draft: Draft,
  { client, user }: Bearer,
  provider: Provider,
): Promise<Question> {
  const ref = openTransactionHandle(sealContextOf(client.id, draft), id, provider.vault)
  const found =
    ref && ref.user_id === (user?.id ?? ref.user_id) ? await provider.store.transactions.get(ref) : undefined
  if (!found || !isQuestion(found) || found.sector !== client.sector || provider.now() >= endOf(found) + READABLE_FOR) {
    throw refusal('unknown_question', 'this client has no such question, or it ended more than 24 hours ago')
  }
  return found
}

/** The question once it has closed, or undefined if it is still open `wait` seconds after `since`. */
export async function waitUntilClosed(
  known: Question,
  since: number,
  wait: number,
  provider: Provider,
): Promise<ClosedQuestion | undefined> {
  let question = known
  if (wait > 0 && isOpen(known, provider.now())) {
    const polled = ((await provider.store.transactions.recordPoll(known, since)) ?? known) as Question
    question = await waitWhilePending(polled, since + Math.min(wait, MAX_WAIT) * SECOND, provider)
  }
  // A result can be read twice, so the timeout is stored. Otherwise an answer in flight could change the result.
  if (question.state === 'pending' && question.expires_at <= provider.now())
    question = ((await expire(question, provider)) ?? question) as Question
  if (question.state !== 'pending') return withoutEndedAnswer(question, provider)
  return (await standsForClient(question, provider)) ? undefined : (asEnded(question, provider.now()) as ClosedQuestion)
}

/** An answer is signed only while it stands. After that, its question reads as one that failed. */
export async function withoutEndedAnswer(question: ClosedQuestion, provider: Provider): Promise<ClosedQuestion> {
  const hasEnded = 'decision' in question && !(await userIfStanding(question, provider))
  return hasEnded ? (asEnded(question, question.closed_at) as ClosedQuestion) : question
}

/** When the question ended, or will at the latest. */
export function endOf(question: Question): number {
  return question.state === 'pending' ? question.expires_at : Math.min(question.closed_at, question.expires_at)
}

const FAILURES: Record<Failure, () => OAuthError> = {
  unreachable: () => new OAuthError('unreachable_user', 'the user could not be reached'),
  too_many_codes: tooManyTries,
  unwanted: () => new OAuthError('user_refused_to_answer', 'the user did not ask for this question'),
  account_closed: () => new OAuthError('unknown_user', ACCESS_ENDED),
}

/** Why a question closed without an answer. */
export function failureOf(question: ClosedQuestion): OAuthError {
  if (question.state !== 'failed') return new OAuthError('timeout', 'the user did not answer in time')
  return FAILURES[question.failure]()
}

export function tooManyTries(): OAuthError {
  return new OAuthError('verification_code_too_many_tries', 'too many wrong codes; ask a new question')
}
