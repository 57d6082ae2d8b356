import { structureProblem } from '../proofs/structure.ts'
import { OAuthError } from './errors.ts'

export type JsonObject = Record<string, unknown>

const UTF8 = new TextDecoder('utf-8', { fatal: true })

export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

export function parseJsonObject(body: Buffer, what = 'the request body'): JsonObject {
  const value = parseJson(body, what)
  if (!isJsonObject(value)) throw new OAuthError('invalid_request', `${what} must be a JSON object`)
  return value
}

export function parseJson(body: Buffer, what: string): unknown {
  let text: string
  let value: unknown
  try {
    text = UTF8.decode(body)
    value = JSON.parse(text)
  } catch {
    throw new OAuthError('invalid_request', `${what} is not valid JSON in UTF-8`)
  }
  const problem = structureProblem(text)
  if (!problem) return value
  const { message, repeated } = problem
  throw new OAuthError('invalid_request', repeated === undefined ? message : `${repeated} was sent more than once`)
}

/** RFC 7396 at the top level: a member that is sent replaces the one held, and null removes it. */
export function applyPatch(current: object, patch: JsonObject): JsonObject {
  return Object.fromEntries(Object.entries({ ...current, ...patch }).filter(([, value]) => value !== null))
}
