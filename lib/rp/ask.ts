import { setTimeout as sleep } from 'node:timers/promises'
import type { JSONWebKeySet } from 'jose'
import { QuestionError, VerificationError } from './errors.ts'
import { type Statement, verifyStatement } from './statement.ts'

/** A poll is held for 25 seconds at most. */
const REQUEST_LIMIT_MS = 35_000
/** How long past a question's expiry a provider that is down is waited for. */
const GRACE_MS = 60_000

export interface Question {
  issuer: string
  client_id: string
  /** With the scope `question`. Give a function if the question may outlive the token: it is called for each request. */
  access_token: string | (() => Promise<string>)
  /** Leave it out if the token is a user's. An email address works only with `statements`. */
  user?: { sub: string } | { msisdn: string } | { email: string }
  question: string
  /** The answers to choose from. Without them the answer is `accepted` or `denied`. */
  statements?: string[]
  /** A wish: check `used_acr` in the result. Default: `2`. */
  acr?: string
  /** In seconds. */
  expires_in?: number
  /** Called once the person is being asked, with the number to show them if the client uses number matching. */
  onAsked?: (asked: { question_id: string; number_to_match?: string }) => void
  signal?: AbortSignal
}

/** A verified statement, with the token to keep as proof of it. */
export type Answer = Statement & { user_statement_token: string }

type QuestionWithFetch = Question & { fetch: (url: string, request: RequestInit) => Promise<Response> }
type Body = Record<string, unknown>
type Reply = { status: number; text: string }

/** Asks a person, waits, and gives their answer once it is verified. Throws a `QuestionError` if there is none. */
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
  // Only draft 11 has statements, and only draft 02 a plain yes or no.
  const request = statements
    ? call(question, '/questions_request', { ...common, statements_to_display: statements, wished_acr: acr })
    : call(question, '/questions', { ...common, wished_qcr: acr })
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
  const result = await retry(question, statements ? `/questions_polling?question_id=${id}` : `/questions/${id}`, until)
  const jwks = (await retry(question, '/jwks', Date.now() + GRACE_MS)) as unknown as JSONWebKeySet

  const user_statement_token = String(result.user_statement_token)
  const statement = await verifyStatement(user_statement_token, { issuer, client_id, jwks, question_id })
  if (statement.question_displayed !== question.question)
    throw new VerificationError('the person was shown another question')
  // With a user's token, draft 02 asks that user whoever was named, and the statement then names nobody.
  if (statement.user_id_type !== user_id_type)
    throw new VerificationError("the token's own user answered, who may not be the one named")
  return { ...statement, user_statement_token }
}

async function call(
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
    signal: AbortSignal.any([AbortSignal.timeout(REQUEST_LIMIT_MS), ...(signal ? [signal] : [])]),
  })
  // Read here, so that a body which is cut short counts as a failed call and not as an empty answer.
  return { status: response.status, text: await response.text() }
}

/** Reads until there is an answer. The person has been asked by now, so a passing fault must not lose what they say. */
async function retry(question: QuestionWithFetch, path: string, until: number): Promise<Body> {
  const { signal } = question
  while (Date.now() < until) {
    const response = await call(question, path).catch(() => undefined)
    signal?.throwIfAborted()
    if (response && response.status !== 304 && response.status !== 429 && response.status < 500) return bodyOf(response)
    await sleep(response?.status === 304 ? 250 : 2000, undefined, { signal })
  }
  throw new QuestionError('temporarily_unavailable', 'the provider gave no result in time')
}

function bodyOf({ status, text }: Reply): Body {
  const body = parse(text)
  if (body && status < 300) return body
  const info = (body?.error_info ?? body ?? {}) as Body
  const description = info.error_description ?? `the provider answered ${status}`
  throw new QuestionError(String(info.error_code ?? info.error ?? 'server_error'), String(description))
}

function parse(text: string): Body | undefined {
  try {
    return JSON.parse(text) as Body
  } catch {
    return undefined
  }
}
