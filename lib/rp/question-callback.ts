import { decodeJwt } from 'jose'
import type { Answer } from './ask.ts'
import {
  type Callback,
  type CallbackChecks,
  type CallbackError,
  callbackError,
  fetchKeys,
  membersOf,
  readBody,
  requireBearer,
  requireParties,
  requireString,
} from './callback.ts'
import { VerificationError } from './errors.ts'
import { verifyStatement } from './statement.ts'

type QuestionResult =
  (Answer & { error?: undefined }) | (CallbackError & { question_id: string; statement?: undefined })

/**
 * Verifies the callback that carries a question's result, in the format of draft 02 or draft 11. The answer is read
 * only from the signed statement. A question that ended without an answer is returned with `error` and without
 * `statement`.
 *
 * @example
 * ```ts
 * import { verifyQuestionCallback } from 'assent/rp'
 *
 * async function handleAnswer(request: Request, notificationTokens: Map<string, string>) {
 *   const callback = { authorization: request.headers.get('authorization'), body: await request.text() }
 *   const result = await verifyQuestionCallback(callback, {
 *     issuer: 'https://id.example.com',
 *     client_id: 'shop',
 *     tokenFor: (id) => notificationTokens.get(id),
 *   })
 *   console.log(result.question_id, result.statement ?? result.error)
 * }
 * ```
 *
 * @throws {VerificationError} If the body is malformed, the bearer token is wrong, or the statement is invalid.
 * @throws {TypeError} If `issuer` or `client_id` is missing.
 * @throws {Error} If the provider's keys cannot be fetched. Respond with a 5xx status, and Assent will retry.
 */
export async function verifyQuestionCallback(callback: Callback, checks: CallbackChecks): Promise<QuestionResult> {
  requireParties(checks)
  const body = readBody(callback)
  if (body.user_statement_token === undefined) {
    const question_id = requireString(body.question_id ?? body.id, 'question id')
    await requireBearer(callback, question_id, checks)
    const info = membersOf(body.error_info ?? body)
    return { question_id, ...callbackError(info.error_code ?? info.error, info.error_description) }
  }

  const { issuer, client_id } = checks
  const user_statement_token = requireString(body.user_statement_token, 'user_statement_token')
  // The bearer token is checked first, so that an unauthenticated caller cannot make this server fetch keys.
  await requireBearer(callback, claimedId(user_statement_token), checks)
  const statement = await verifyStatement(user_statement_token, { issuer, client_id, jwks: await fetchKeys(issuer) })
  return { ...statement, user_statement_token }
}

/** Reads the question's id before the statement is verified, because a draft 11 callback has it nowhere else. */
function claimedId(token: string): string {
  try {
    return requireString(decodeJwt(token).question_id, 'question id')
  } catch (cause) {
    throw new VerificationError('the statement is malformed', { cause })
  }
}
