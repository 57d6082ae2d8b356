import { setTimeout as sleep } from 'node:timers/promises'
import type { JSONWebKeySet } from 'jose'
import { QuestionError, VerificationError } from './errors.ts'
import { type Statement, verifyStatement } from './statement.ts'

/** The provider holds a long poll for at most 25 seconds, so a longer request has stalled. */
const REQUEST_TIMEOUT_MS = 35_000
/** How long after a question's expiry to keep retrying a provider that is down. */
const GRACE_MS = 60_000

/** The options of `askQuestion`. */
export interface Question {
  /** The provider's URL, without a trailing slash. */
  issuer: string
  /** Your client's ID. */
  client_id: string
  /**
   * An access token with the scope `question`. If the question may outlive the token, pass a function, which is called
   * before each request.
   */
  access_token: string | (() => Promise<string>)
  /**
   * The user to ask. Leave it out if the access token was issued for a user. An email address works only with
   * `statements`.
   *
   * @default - The user of the access token.
   * @example { msisdn: '+12025550100' }
   */
  user?: { sub: string } | { msisdn: string } | { email: string }
  /** The question that the user sees. */
  question: string
  /**
   * The answers that the user can choose from.
   *
   * @default - The answer is `accepted` or `denied`.
   * @example ['Morning', 'Afternoon', 'Neither']
   */
  statements?: string[]
  /**
   * The requested level of assurance. The user may answer at a lower one, so check `used_acr` in the result.
   *
   * @default '2'
   */
  acr?: string
  /**
   * How many seconds the user has to answer.
   *
   * @default - The provider's `lifetimes.request`.
   */
  expires_in?: number
  /**
   * Called once the question is open. If the client uses number matching, show `number_to_match` to the user.
   *
   * @default - Nothing is called.
   */
  onAsked?: (asked: { question_id: string; number_to_match?: string }) => void
  /**
   * Stops the wait. The question stays open until it expires.
   *
   * @default - The wait lasts until the question is answered or expires.
   */
  signal?: AbortSignal
}

/** A verified statement, with the token to keep as proof of it. */
export type Answer = Statement & { user_statement_token: string }

type QuestionWithFetch = Question & { fetch: (url: string, request: RequestInit) => Promise<Response> }
type Body = Record<string, unknown>
type Reply = { status: number; text: string }

/**
 * Asks a user a question, waits for the answer, and returns it once its signature is verified. A no is also an answer,
 * so always check `statement`.
 *
 * @example
 * ```ts
 * import { askQuestion } from 'assent/rp'
 *
 * async function confirmPayment(access_token: string) {
 *   const answer = await askQuestion({
 *     issuer: 'https://id.example.com',
 *     client_id: 'shop',
 *     access_token,
 *     user: { msisdn: '+12025550100' },
 *     question: 'Pay 12.50 to this shop?',
 *   })
 *   return answer.statement === 'accepted'
 * }
 * ```
 *
 * @throws {QuestionError} If the provider rejects the question, or the question ends without an answer.
 * @throws {VerificationError} If the statement is invalid, or is for another question or user.
 * @throws {Error} The error from `fetch` if the first request fails, or an abort error if `signal` is aborted.
 */
export function askQuestion(question: Question): Promise<Answer> {
  return askWithFetch({ ...question, fetch })
}

/** `askQuestion` for the `assent` command, which has its own way to reach a local stack. It is not public API. */
export async function askWithFetch(question: QuestionWithFetch): Promise<Answer> {
  const { issuer, client_id, statements, acr = '2' } = question
  const [user_id_type, user_id] = Object.entries(question.user ?? {})[0] ?? []
  const common = {
    user_id,
    user_id_type,
    question_to_display: question.question,
    requested_expiry: question.expires_in,
  }
  // Only draft 11 supports multiple choice, and only draft 02 supports a plain yes or no.
  const request = statements
    ? send(question, '/questions_request', { ...common, statements_to_display: statements, wished_acr: acr })
    : send(question, '/questions', { ...common, wished_qcr: acr })
  const asked = bodyOf(await request) as {
    id?: string
    question_id?: string
    expires_in: number
    number_to_match?: string
  }
  const question_id = String(asked.id ?? asked.question_id)
  question.onAsked?.({ question_id, number_to_match: asked.number_to_match })

  const until = Date.now() + asked.expires_in * 1000 + GRACE_MS
  const id = encodeURIComponent(question_id)
  const result = await poll(question, statements ? `/questions_polling?question_id=${id}` : `/questions/${id}`, until)
  const jwks = (await poll(question, '/jwks', Date.now() + GRACE_MS)) as unknown as JSONWebKeySet

  const user_statement_token = String(result.user_statement_token)
  const statement = await verifyStatement(user_statement_token, { issuer, client_id, jwks, question_id })
  if (statement.question_displayed !== question.question)
    throw new VerificationError('the person was shown another question')
  // With a user's token, draft 02 ignores `user` and asks the token's user. The statement then has no user_id_type.
  if (statement.user_id_type !== user_id_type)
    throw new VerificationError("the token's own user answered, who may not be the one named")
  return { ...statement, user_statement_token }
}

async function send(
  { issuer, access_token, signal, fetch }: QuestionWithFetch,
  path: string,
  body?: Body,
): Promise<Reply> {
  const token = typeof access_token === 'string' ? access_token : await access_token()
  const response = await fetch(issuer + path, {
    method: body ? 'POST' : 'GET',
    headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json', prefer: 'wait=25' },
    body: body && JSON.stringify(body),
    redirect: 'error',
    signal: AbortSignal.any([AbortSignal.timeout(REQUEST_TIMEOUT_MS), ...(signal ? [signal] : [])]),
  })
  // The body is read here, so that a truncated one counts as a failed request and is retried.
  return { status: response.status, text: await response.text() }
}

/** Polls until there is a result. The user has already been asked, so a temporary error must not lose their answer. */
async function poll(question: QuestionWithFetch, path: string, until: number): Promise<Body> {
  const { signal } = question
  while (Date.now() < until) {
    const response = await send(question, path).catch(() => undefined)
    signal?.throwIfAborted()
    if (response && response.status !== 304 && response.status !== 429 && response.status < 500) return bodyOf(response)
    await sleep(response?.status === 304 ? 250 : 2000, undefined, { signal })
  }
  throw new QuestionError('temporarily_unavailable', 'the provider gave no result in time')
}

function bodyOf({ status, text }: Reply): Body {
  const body = parseJson(text)
  if (body && status < 300) return body
  const info = (body?.error_info ?? body ?? {}) as Body
  const description = info.error_description ?? `the provider answered ${status}`
  throw new QuestionError(String(info.error_code ?? info.error ?? 'server_error'), String(description))
}

function parseJson(text: string): Body | undefined {
  try {
    return JSON.parse(text) as Body
  } catch {
    return undefined
  }
}
