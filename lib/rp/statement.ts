import type { JsonWebKey } from 'node:crypto'
import { createLocalJWKSet, errors, type JSONWebKeySet, jwtVerify } from 'jose'
import { SIGNING_ALGORITHMS } from '../base/proofs/algorithms.ts'
import { type PasskeyEvidence, STATEMENT_TYPE, verifyEvidence } from '../base/proofs/evidence.ts'
import { VerificationError } from './errors.ts'

/**
 * The verified claims of a `user_statement_token`: what a user was asked, and what they answered.
 *
 * @example
 * ```ts
 * import type { Statement } from 'assent/rp'
 *
 * function acceptedWithPasskey(statement: Statement) {
 *   return statement.statement === 'accepted' && statement.passkey !== undefined
 * }
 * ```
 */
export interface Statement {
  /** The provider's URL. */
  iss: string
  /** The subject identifier of the user who answered. */
  sub: string
  /** The audience, which includes the client that asked. */
  aud: string[]
  /** The id that the provider returned when the question was asked. */
  question_id: string
  /** The identifier by which the client named the user, if it named one. */
  user_id?: string
  /** The kind of identifier in `user_id`, such as `msisdn`. */
  user_id_type?: string
  /** The question that the user saw. */
  question_displayed: string
  /** The answers that the user could choose from. */
  displayed_statements: string[]
  /** The user's answer. For a yes-or-no question it is `accepted` or `denied`. */
  statement: string
  /** When the user answered, in seconds since the Unix epoch. */
  statement_date: number
  /** The level of assurance at which the user answered. */
  used_acr: string
  /** The authentication methods that the user answered with. */
  used_amr: string[]
  /** Present if the user answered with a passkey. Its signature over the question and the answer has been verified. */
  passkey?: { public_key: JsonWebKey; user_verified: boolean }
}

/** The options of `verifyStatement`. */
export interface StatementChecks {
  /** The provider's URL, without a trailing slash. */
  issuer: string
  /** The ID of the client that asked the question. */
  client_id: string
  /**
   * The provider's public keys. Use the document at `user_statement_jwks_uri` in its discovery metadata, which also
   * holds retired keys.
   */
  jwks: JSONWebKeySet
  /**
   * The question that the statement must answer. Pass it whenever you expect one particular answer.
   *
   * @default - An answer to any of the client's questions is accepted.
   */
  question_id?: string
}

/**
 * Verifies a `user_statement_token` without any network request. It checks the provider's signature and, if the user
 * answered with a passkey, the passkey's signature too.
 *
 * @example
 * ```ts
 * import { verifyStatement } from 'assent/rp'
 * import type { JSONWebKeySet } from 'jose'
 *
 * async function wasAccepted(token: string, question_id: string, jwks: JSONWebKeySet) {
 *   const checks = { issuer: 'https://id.example.com', client_id: 'shop', jwks, question_id }
 *   const { statement } = await verifyStatement(token, checks)
 *   return statement === 'accepted'
 * }
 * ```
 *
 * @throws {VerificationError} If a signature is wrong, or the token is for another issuer, client or question.
 * @throws {TypeError} If `issuer` or `client_id` is missing.
 */
export async function verifyStatement(token: string, checks: StatementChecks): Promise<Statement> {
  const { issuer, client_id, jwks } = checks
  // jose skips the check of an issuer or audience that is undefined.
  if (!issuer || !client_id) throw new TypeError('issuer and client_id are required')

  const options = { issuer, audience: client_id, typ: STATEMENT_TYPE, algorithms: [...SIGNING_ALGORITHMS] }
  const { payload } = await jwtVerify<Statement & { passkey_evidence?: PasskeyEvidence }>(
    token,
    createLocalJWKSet(jwks),
    options,
  ).catch((cause: unknown) => {
    throw cause instanceof errors.JOSEError
      ? new VerificationError(`the statement is not valid: ${cause.message}`, { cause })
      : cause
  })
  const { passkey_evidence: evidence, passkey: _unproven, ...statement } = payload
  if (statement.question_id !== (checks.question_id ?? statement.question_id)) {
    throw new VerificationError('the statement answers another question')
  }
  if (!evidence) return statement

  const displayed = [statement.question_displayed, ...statement.displayed_statements]
  const signed = { issuer, client_id, id: statement.question_id, displayed, answer: statement.statement }
  return { ...statement, passkey: { public_key: evidence.public_key, ...verifyEvidence(evidence, signed) } }
}
