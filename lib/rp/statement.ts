import type { JsonWebKey } from 'node:crypto'
import { createLocalJWKSet, errors, type JSONWebKeySet, jwtVerify } from 'jose'
import { SIGNING_ALGORITHMS } from '../base/proofs/algorithms.ts'
import { type PasskeyEvidence, STATEMENT_TYPE, verifyEvidence } from '../base/proofs/evidence.ts'
import { VerificationError } from './errors.ts'

/** The claims of a `user_statement_token`. */
export interface Statement {
  iss: string
  sub: string
  aud: string[]
  question_id: string
  user_id?: string
  user_id_type?: string
  question_displayed: string
  displayed_statements: string[]
  /** To a yes-or-no question, `accepted` or `denied`. */
  statement: string
  statement_date: number
  used_acr: string
  used_amr: string[]
  /** Present if the person answered with a passkey, whose signature over this text and answer has been checked. */
  passkey?: { public_key: JsonWebKey; user_verified: boolean }
}

export interface StatementChecks {
  issuer: string
  client_id: string
  /** The provider's keys. Nothing is fetched. */
  jwks: JSONWebKeySet
  /** Give it whenever you are waiting for one particular answer. */
  question_id?: string
}

/** Checks a `user_statement_token` offline: the provider's signature and, if it carries one, the passkey's. */
export async function verifyStatement(token: string, checks: StatementChecks): Promise<Statement> {
  const { issuer, client_id, jwks } = checks
  // Left out, either would turn its check off.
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
