// JSON.parse accepts any nesting, but code that copies or walks the result runs out of stack. Everything that another
// party sends as JSON, in a body, a JWT or a fetched document, is therefore checked here first.

export const MAX_DEPTH = 10

/** Something that JSON.parse accepts and Assent does not. */
export interface StructureProblem {
  /** Never quotes the text, so it is safe to log. */
  message: string
  /** The name of the member that was repeated, if that is the problem. */
  repeated?: string
}

const UTF8 = new TextDecoder('utf-8', { fatal: true })
/** In text that is known to be JSON: a bracket, or a string and the colon that would make it a member's name. */
const TOKEN = /[{}[\]]|("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?/g

/** The text must be valid JSON. */
export function isNestedTooDeeply(text: string): boolean {
  let depth = 0
  for (const [token] of text.matchAll(TOKEN)) {
    if (token === '}' || token === ']') depth--
    else if ((token === '{' || token === '[') && ++depth > MAX_DEPTH) return true
  }
  return false
}

/** Looks for deep nesting, duplicate member names and lone surrogates. The text must be valid JSON. */
export function structureProblem(text: string): StructureProblem | undefined {
  if (isNestedTooDeeply(text)) return { message: `the JSON is nested more than ${MAX_DEPTH} levels deep` }
  const open: Set<string>[] = []
  for (const [token, literal, colon] of text.matchAll(TOKEN)) {
    if (literal === undefined) {
      if (token === '}' || token === ']') open.pop()
      else open.push(new Set())
      continue
    }
    const string = JSON.parse(literal) as string
    if (!string.isWellFormed()) return { message: 'the JSON holds a broken Unicode escape' }
    if (!colon) continue
    if (open.at(-1)?.has(string)) return { message: 'a member was sent more than once', repeated: string }
    open.at(-1)?.add(string)
  }
  return undefined
}

/**
 * Checks the header and payload of a JWT, or the header of a JWE. Call it before any library reads the token. The
 * result completes a sentence whose subject is the token. RFC 7515 §4 and RFC 7519 §4 allow refusing duplicate members.
 */
export function jwtProblem(token: string): string | undefined {
  const parts = token.split('.')
  const isEncrypted = parts.length === 5
  for (const part of parts.slice(0, isEncrypted ? 1 : 2)) {
    const text = jsonIn(part)
    if (text === undefined) return 'is not a well-formed JWT'
    const problem = structureProblem(text)
    if (problem) return `cannot be read: ${problem.message}`
  }
  return undefined
}

function jsonIn(part: string): string | undefined {
  try {
    const text = UTF8.decode(Buffer.from(part, 'base64url'))
    JSON.parse(text)
    return text
  } catch {
    return undefined
  }
}
