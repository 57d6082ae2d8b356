import { readJson, readQuery } from '../../base/http/body.ts'
import { type ErrorCode, OAuthError } from '../../base/http/errors.ts'
import { missing, RequestParameters } from '../../base/http/parameters.ts'
import { type HttpRequest, preferredWait } from '../../base/http/request.ts'
import { type HttpResponse, json } from '../../base/http/response.ts'
import { displayProblem } from '../../base/runtime/text.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import type { QuestionRequest } from '../../data/store/transaction-item.ts'
import type { Bearer } from '../../domain/tokens/bearer.ts'
import type { PromptingProvider } from '../../domain/transactions/channels.ts'
import { numberToMatch } from '../../domain/transactions/number.ts'
import { openTransaction, type TransactionInput } from '../../domain/transactions/open.ts'
import { findUserWithinQuotas } from '../../domain/transactions/quotas.ts'
import { readLifetime, readNotificationToken } from '../../domain/transactions/terms.ts'
import { ACR_VALUES } from '../../domain/users/assurance.ts'
import { type ClosedQuestion, failureOf, findQuestion, questionId, waitUntilClosed } from './question.ts'
import { findNamedUser, type Questioned, readQuestionText } from './request.ts'
import { signStatement } from './statement.ts'

export const STATEMENTS = { most: 10, maxLength: 100 }

/** §5: this draft's names for errors that shared code raises. */
const RENAMED: Partial<Record<ErrorCode, { error: string; status?: number }>> = {
  invalid_token: { error: 'unauthorized', status: 400 },
  insufficient_scope: { error: 'unauthorized', status: 400 },
  unknown_question: { error: 'invalid_question_id' },
  too_many_requests: { error: 'high_rate_client' },
  access_denied: { error: 'forbidden' },
  temporarily_unavailable: { error: 'server_error' },
}

/** User Questioning draft 11, §4.1. */
export async function ask(request: HttpRequest, provider: PromptingProvider, bearer: Bearer): Promise<HttpResponse> {
  const parameters = new RequestParameters(Object.entries(readJson(request)))
  const question = readQuestionText(parameters)
  const statements = readStatements(parameters)
  const wished_acr = readRequestedAcr(parameters)
  const lifetime = readLifetime(parameters, provider.settings)
  const callback = readCallback(parameters, bearer.client)
  const { user, named } = await findUserWithinQuotas(bearer.client, provider, () =>
    findQuestioned(parameters, bearer, provider),
  )

  const asked: QuestionRequest = { kind: 'question', draft: '11', question, statements, wished_acr, named }
  const transaction = await openTransaction(user, bearer.client, { request: asked, lifetime, callback }, provider)
  return json({
    question_id: questionId(transaction, provider.vault),
    expires_in: lifetime,
    number_to_match: numberToMatch(transaction, provider.vault),
  })
}

/** §4.2 */
export async function poll(request: HttpRequest, provider: Provider, bearer: Bearer): Promise<HttpResponse> {
  if (bearer.client.metadata.client_notification_endpoint) {
    throw new OAuthError('forbidden', 'this client gets its results at its client_notification_endpoint')
  }
  const question = await findQuestion(readQuery(request).require('question_id'), '11', bearer, provider)
  const closed = await waitUntilClosed(question, request.receivedAt, waitFor(request), provider)
  if (!closed) return { status: 304 }
  if (closed.state !== 'approved') throw noStatement(closed)
  return json({ user_statement_token: await signStatement(closed, bearer.client, provider) })
}

/** §4.3 */
export async function pushedBody(question: ClosedQuestion, client: Client, provider: Provider): Promise<object> {
  if (question.state === 'approved') return { user_statement_token: await signStatement(question, client, provider) }
  return { question_id: questionId(question, provider.vault), ...noStatement(question).toJSON() }
}

export function errorResponse(refusal: OAuthError): HttpResponse {
  const { error = refusal.code, status = refusal.status } = RENAMED[refusal.code] ?? {}
  return json({ error, error_description: refusal.message }, status, refusal.headers)
}

function readStatements(parameters: RequestParameters): string[] {
  const statements = parameters.list('statements_to_display') ?? missing('statements_to_display')
  const invalid = (problem: string): OAuthError => new OAuthError('invalid_request', `statements_to_display ${problem}`)
  if (statements.length === 0 || statements.length > STATEMENTS.most)
    throw invalid(`must hold 1 to ${STATEMENTS.most} answers`)

  const problem = statements.map((statement) => displayProblem(statement, STATEMENTS)).find(Boolean)
  if (problem) throw invalid(`has an answer that ${problem}`)
  // Two buttons that look alike would leave the person unable to know what they had said.
  const looks = statements.map((text) =>
    text
      .normalize()
      .replace(/\p{Default_Ignorable_Code_Point}/gu, '')
      .trim()
      .replace(/\s+/g, ' '),
  )
  if (new Set(looks).size < statements.length) throw invalid('has the same answer twice')
  if (looks.some((look) => look.toLowerCase() === 'refuse to answer')) {
    throw invalid('must not hold Refuse to answer, which is always offered')
  }
  return statements
}

/** §4.1.2.3: the provider may use other methods and reach another level, and the statement then says which. */
function readRequestedAcr(parameters: RequestParameters): string {
  parameters.list('wished_amr')
  const level = parameters.numeral('wished_acr') ?? missing('wished_acr')
  if (!ACR_VALUES.includes(level))
    throw new OAuthError('no_suitable_method', 'wished_acr is not a level that Assent knows; see acr_list')
  return level
}

/** §3.2, §4.1.1: a client that registered an endpoint is always called, with a token of its own. Others poll. */
function readCallback(parameters: RequestParameters, { metadata }: Client): TransactionInput['callback'] {
  const token = readNotificationToken(parameters)
  if (metadata.client_notification_endpoint) return { token: token ?? missing('client_notification_token') }
  if (token === undefined) return undefined
  throw new OAuthError('invalid_request', 'client_notification_token needs a registered client_notification_endpoint')
}

/** §4.1.2.2 */
async function findQuestioned(
  parameters: RequestParameters,
  { client, user }: Bearer,
  provider: Provider,
): Promise<Questioned> {
  if (!user) return findNamedUser(parameters, ['msisdn', 'email', 'sub'], client, provider)
  if (!parameters.has('user_id') && !parameters.has('user_id_type')) return { user }
  throw new OAuthError(
    'invalid_request',
    'user_id and user_id_type must not be sent with a token that is tied to a user',
  )
}

/** §4.2.1: `Client-Timeout` is when the client gives up, so the response must be sent somewhat earlier. */
function waitFor(request: HttpRequest): number {
  const timeout = Number(request.headers['client-timeout'])
  return timeout > 0 ? timeout - Math.min(1, timeout / 4) : preferredWait(request)
}

function noStatement(question: ClosedQuestion): OAuthError {
  return question.state === 'denied'
    ? new OAuthError('user_refused_to_answer', 'the user refused to answer')
    : failureOf(question)
}
