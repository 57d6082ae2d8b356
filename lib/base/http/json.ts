import { OAuthError } from './errors.ts'

export type JsonObject = Record<string, unknown>

const MAX_DEPTH = 10
const UTF8 = new TextDecoder('utf-8', { fatal: true })
/** In text that is known to be JSON: a bracket, or a string and the colon that would make it a member's name. */
const TOKEN = /[{}[\]]|("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?/g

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
  checkStructure(text)
  return value
}

/** Rejects what JSON.parse accepts: duplicate member names, unlimited nesting and lone surrogates. */
function checkStructure(text: string): void {
  const open: Set<string>[] = []
  for (const [token, literal, colon] of text.matchAll(TOKEN)) {
    if (literal === undefined) {
      if (token === '}' || token === ']') open.pop()
      else if (open.push(new Set()) > MAX_DEPTH) {
        throw new OAuthError('invalid_request', `the JSON is nested more than ${MAX_DEPTH} levels deep`)
      }
      continue
    }
    const string = JSON.parse(literal) as string
    if (!string.isWellFormed()) throw new OAuthError('invalid_request', 'the JSON holds a broken Unicode escape')
    if (!colon) continue
    if (open.at(-1)?.has(string)) throw new OAuthError('invalid_request', `${string} was sent more than once`)
    open.at(-1)?.add(string)
  }
}

/** RFC 7396 at the top level: a member that is sent replaces the one held, and null removes it. */
export function applyPatch(current: object, patch: JsonObject): JsonObject {
  return Object.fromEntries(Object.entries({ ...current, ...patch }).filter(([, value]) => value !== null))
}
