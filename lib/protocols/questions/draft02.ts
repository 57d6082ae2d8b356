import { readAnyEncoding, readMislabelled } from '../../base/http/body.ts'
import { OAuthError } from '../../base/http/errors.ts'
import { MalformedForm } from '../../base/http/form.ts'
import { missing, type RequestParameters } from '../../base/http/parameters.ts'
import { PATHS, urlOf } from '../../base/http/paths.ts'
import { type HttpRequest, pathParameter, preferredWait } from '../../base/http/request.ts'
import { type HttpResponse, json } from '../../base/http/response.ts'
import { toSeconds } from '../../base/runtime/clock.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import type { QuestionRequest } from '../../data/store/transaction-item.ts'
import { isOpen } from '../../data/store/transaction-item.ts'
import type { Bearer } from '../../domain/tokens/bearer.ts'
import type { PromptingProvider } from '../../domain/transactions/channels.ts'
import { numberToMatch } from '../../domain/transactions/number.ts'
import { openTransaction, type TransactionInput } from '../../domain/transactions/open.ts'
import { findUserWithinQuotas } from '../../domain/transactions/quotas.ts'
import { readLifetime, readNotificationToken } from '../../domain/transactions/terms.ts'
import { ACR_VALUES, reportedAcr, requiredStrength, STRENGTH, strongestOf } from '../../domain/users/assurance.ts'
import { subjectFor } from '../../domain/users/subjects.ts'
import { admitQuestionByCode, countLateCode, isRightCode, tryCode, wrongCode } from './code.ts'
import { type ClosedQuestion, failureOf, findQuestion, type Question, questionId, waitUntilClosed } from './question.ts'
import { findNamedUser, type Questioned, readQuestionText } from './request.ts'
import { type Answered, signStatement, statementOf } from './statement.ts'

/** User Questioning draft 02, step 1 of each of its three flows. */
export async function ask(request: HttpRequest, provider: PromptingProvider, bearer: Bearer): Promise<HttpResponse> {
  const parameters = readQuestionParameters(request, provider)
  const question = readQuestionText(parameters)
  const wished_acr = readWishedQcr(parameters)
  const lifetime = readLifetime(parameters, provider.settings)
  const { client } = bearer
  const method = parameters.get('wished_qmr')?.trim().toUpperCase()
  const linkCallback =
    method === 'SMS_OTP' ? readUsableCallback(parameters, client, provider) : readCallback(parameters, client, provider)
  const { user, named } = await findUserWithinQuotas<Questioned>(client, provider, async () =>
    bearer.user ? { user: bearer.user } : findNamedUser(parameters, ['msisdn', 'sub'], client, provider),
  )

  // The provider chooses the flow. It sends a link if it cannot send a code, or if the level requires a passkey.
  const codeWillDo = requiredStrength([wished_acr], strongestOf(user)) === STRENGTH.possession
  const by_code = method === 'SMS_OTP' && codeWillDo && (await admitQuestionByCode(question, user, client, provider))
  const callback = by_code ? undefined : linkCallback

  const by_passkey = method === 'PASSKEY' || undefined
  const asked: QuestionRequest = { kind: 'question', draft: '02', question, wished_acr, named, by_code, by_passkey }
  const transaction = await openTransaction(user, client, { request: asked, lifetime, callback }, provider)
  const id = questionId(transaction, provider.vault)
  const status = by_code ? 'verification_code_required' : 'pending'
  return json({ id, status, expires_in: lifetime, number_to_match: numberToMatch(transaction, provider.vault) }, 201, {
    ...locationOf(id, provider),
    location: urlOf(provider.issuer, PATHS.question, { id }),
  })
}

/** Pulled-by-client, step 3. A pushed result can be read here too. */
export async function read(request: HttpRequest, provider: Provider, bearer: Bearer): Promise<HttpResponse> {
  const question = await findQuestion(pathParameter(request, 'id'), '02', bearer, provider)
  const closed = await waitUntilClosed(question, request.receivedAt, preferredWait(request), provider)
  return closed ? respond(closed, bearer.client, provider) : { status: 304 }
}

/** Terminated-by-client, step 3. */
export async function submitCode(
  request: HttpRequest,
  provider: MessagingProvider,
  bearer: Bearer,
): Promise<HttpResponse> {
  const question = await findQuestion(pathParameter(request, 'id'), '02', bearer, provider)
  try {
    return await checkCode(question, request, provider, bearer)
  } catch (error) {
    // §4.2: an error about a question says which one it is.
    if (error instanceof OAuthError)
      Object.assign(error.headers, locationOf(questionId(question, provider.vault), provider))
    throw error
  }
}

async function checkCode(
  question: Question,
  request: HttpRequest,
  provider: MessagingProvider,
  bearer: Bearer,
): Promise<HttpResponse> {
  if (!question.request.by_code) throw new OAuthError('invalid_request', 'this question takes no verification_code')

  const code = readMislabelled(request).raw('verification_code') ?? missing('verification_code')
  const right = (typeof code === 'string' || typeof code === 'number') && isRightCode(String(code), question, provider)
  if (isOpen(question, provider.now())) await tryCode(right, question, provider)
  else if (question.state === 'approved') await countLateCode(right, question, provider)

  const current = await findQuestion(pathParameter(request, 'id'), '02', bearer, provider)
  const closed = await waitUntilClosed(current, 0, 0, provider)
  // The right code leaves a question open only if its user can no longer answer.
  if (!closed) throw new OAuthError('unknown_user', 'the user has been disabled or deleted')
  // A client may treat an acceptance here as evidence that the submitted code was correct.
  if (!right && closed.state === 'approved') throw wrongCode()
  return respond(closed, bearer.client, provider)
}

/** Pushed-to-client, step 3. */
export async function pushedBody(question: ClosedQuestion, client: Client, provider: Provider): Promise<object> {
  if ('decision' in question) return describeAnswer(question, client, provider)
  return { id: questionId(question, provider.vault), status: 'error', ...errorInfo(failureOf(question)) }
}

/** Bearer token errors, and other errors that the draft does not define, also keep their OAuth format. */
export function errorResponse(error: OAuthError): HttpResponse {
  return json({ ...(error.status !== 400 && error.toJSON()), ...errorInfo(error) }, error.status, error.headers)
}

/** The draft allows any callback URL. Restricting it to the client's own origins prevents SSRF. */
export function hasOwnOrigin(url: string, { metadata }: Client): boolean {
  const { client_notification_endpoint, backchannel_client_notification_endpoint, redirect_uris = [] } = metadata
  const registered = [client_notification_endpoint, backchannel_client_notification_endpoint, ...redirect_uris]
  return registered.some((own) => own && new URL(own).origin === new URL(url).origin)
}

/** Ignoring draft 11's `statements_to_display` would show Yes and No in place of the client's own answers. */
function readQuestionParameters(request: HttpRequest, { issuer }: Provider): RequestParameters {
  const refuseStatements = (names: string[]): void => {
    if (!names.some((name) => /^statements_to_display(\[|$)/.test(name))) return
    throw new OAuthError(
      'invalid_request',
      `statements_to_display belongs to draft 11; send it as JSON to the user_questioning_request_endpoint, ${issuer}${PATHS.questioningRequest}`,
    )
  }
  try {
    const parameters = readAnyEncoding(request)
    refuseStatements(parameters.names())
    return parameters
  } catch (error) {
    // A form can carry a list only by repeating its name.
    if (error instanceof MalformedForm) refuseStatements(error.names)
    throw error
  }
}

function readWishedQcr(parameters: RequestParameters): string {
  const level = parameters.numeral('wished_qcr')?.trim() ?? missing('wished_qcr')
  if (level === '1' || !ACR_VALUES.includes(level))
    throw new OAuthError('invalid_request', 'wished_qcr must be 2, 3 or 4, or a MODRNA level')
  return level
}

function readCallback(parameters: RequestParameters, client: Client, provider: Provider): TransactionInput['callback'] {
  const url = parameters.get('client_notification_endpoint')
  if (url === undefined) return undefined
  const problem = provider.outbound.urlProblem(url)
  if (problem) throw new OAuthError('invalid_request', `client_notification_endpoint ${problem}`)

  if (!hasOwnOrigin(url, client)) {
    throw new OAuthError(
      'invalid_request',
      'client_notification_endpoint must have the origin of a notification endpoint or redirect URI that this client registered',
    )
  }
  return { url, token: readNotificationToken(parameters) }
}

/**
 * A question by code ignores its callback, valid or not. It still ignores an invalid one if it goes by link instead,
 * because that depends on the user, and an error would tell the client that the user exists without prompting them.
 */
function readUsableCallback(
  parameters: RequestParameters,
  client: Client,
  provider: Provider,
): TransactionInput['callback'] {
  try {
    return readCallback(parameters, client, provider)
  } catch (error) {
    if (error instanceof OAuthError) return undefined
    throw error
  }
}

async function respond(question: ClosedQuestion, client: Client, provider: Provider): Promise<HttpResponse> {
  const headers = locationOf(questionId(question, provider.vault), provider)
  if ('decision' in question) return json(await describeAnswer(question, client, provider), 200, headers)
  const failure = failureOf(question)
  Object.assign(failure.headers, headers)
  throw failure
}

async function describeAnswer(question: Answered, client: Client, provider: Provider): Promise<object> {
  const { request, decision, created_at, user_id } = question
  return {
    id: questionId(question, provider.vault),
    status: statementOf(question),
    statement: statementOf(question),
    creation_date: toSeconds(created_at),
    last_modification_date: toSeconds(decision.at),
    statement_date: toSeconds(decision.at),
    ...(request.named ?? { user_id: subjectFor(user_id, client, provider.vault), user_id_type: 'sub' }),
    question_displayed: request.question,
    used_qcr: reportedAcr(decision.acr, [request.wished_acr]),
    used_qmr: decision.method,
    user_statement_token: await signStatement(question, client, provider),
  }
}

function errorInfo({ code, message }: OAuthError): object {
  return { error_info: { error_code: code, error_description: message } }
}

function locationOf(id: string, { issuer }: Provider): Record<string, string> {
  return { 'content-location': urlOf(issuer, PATHS.question, { id }) }
}
