import { isDeepStrictEqual } from 'node:util'
import { OAuthError } from '../../base/http/errors.ts'
import { isJsonObject, type JsonObject, parseJson } from '../../base/http/json.ts'
import type { RequestParameters } from '../../base/http/parameters.ts'
import { displayProblem } from '../../base/runtime/text.ts'
import type { Client } from '../../data/store/clients.ts'

const NAME = 'authorization_details'
/** The details must fit in a token that is sent in a header, and on a page that is shown on a phone. */
const LIMITS = { bytes: 4096, depth: 6, values: 100, lineBreaks: 40 }
/** Characters that could hide text or reverse an amount. Joiners and the emoji selector do neither. */
const INVISIBLE = /(?!\u200C|\u200D|\uFE0F)\p{Default_Ignorable_Code_Point}/u
/** RFC 9396 §2.2 */
const LISTS_OF_STRINGS = ['locations', 'actions', 'datatypes', 'privileges']

export const PAYMENT_TYPE = 'payment_initiation'

export type Detail = JsonObject & { type: string }

/** RFC 9396 §2 and §5. Returns the details as JSON text. Throws if they cannot be displayed in full and unchanged. */
export function readDetails(parameters: RequestParameters, client: Client): string | undefined {
  const sent = parameters.raw(NAME)
  if (sent === undefined) return undefined
  const details = typeof sent === 'string' ? parse(sent) : sent
  if (!Array.isArray(details) || details.length === 0)
    throw invalidDetails('must be a JSON array of at least one object')
  const text = JSON.stringify(details)
  if (Buffer.byteLength(text) > LIMITS.bytes) throw invalidDetails(`is larger than ${LIMITS.bytes} bytes`)
  // Blank lines could push one detail far out of sight of the others.
  const lineBreaks = text.match(/\\./g)?.filter((escaped) => escaped === '\\n').length ?? 0
  if (lineBreaks > LIMITS.lineBreaks) throw invalidDetails(`has more than ${LIMITS.lineBreaks} line breaks`)
  if (INVISIBLE.test(text)) throw invalidDetails('has an invisible character or a direction mark')
  for (const detail of details) checkDetail(detail, client)
  // This comes last, because checking how each value is displayed costs the most.
  if (countValues(details, 1) > LIMITS.values) throw invalidDetails(`holds more than ${LIMITS.values} values`)
  return text
}

export function detailsIn(text: string | undefined): Detail[] | undefined {
  return text === undefined ? undefined : (JSON.parse(text) as Detail[])
}

/** RFC 9396 §6: returns the granted details whose types are still registered, or the requested subset of them. */
export function narrowDetails(
  granted: string | undefined,
  requested: string | undefined,
  client: Client,
): Detail[] | undefined {
  const standing = detailsIn(granted)?.filter(({ type }) => isRegistered(type, client)) ?? []
  if (requested === undefined) return standing.length > 0 ? standing : undefined
  // Each is taken out as it is matched, so that one approved payment cannot be asked for twice.
  return detailsIn(requested)?.flatMap((detail) => {
    const index = standing.findIndex((one) => isDeepStrictEqual(one, detail))
    if (index < 0) throw invalidDetails('may only repeat, unchanged, objects that a person approved')
    return standing.splice(index, 1)
  })
}

export function invalidDetails(reason: string): OAuthError {
  return new OAuthError('invalid_authorization_details', `${NAME} ${reason}`)
}

function parse(text: string): unknown {
  try {
    return parseJson(Buffer.from(text), 'it')
  } catch (error) {
    throw invalidDetails(`cannot be read: ${(error as Error).message}`)
  }
}

function isRegistered(type: string, { metadata }: Client): boolean {
  return metadata.authorization_details_types?.includes(type) ?? false
}

function checkDetail(detail: unknown, client: Client): void {
  if (!isJsonObject(detail) || typeof detail.type !== 'string')
    throw invalidDetails('must hold objects that have a type')
  if (!isRegistered(detail.type, client)) {
    throw invalidDetails(`has the type ${detail.type}, which is not among this client's authorization_details_types`)
  }
  const isStrings = (value: unknown): boolean => Array.isArray(value) && value.every((one) => typeof one === 'string')
  const malformed = LISTS_OF_STRINGS.find((name) => name in detail && !isStrings(detail[name]))
  if (malformed) throw invalidDetails(`must have an array of strings as ${malformed}`)
  if ('identifier' in detail && typeof detail.identifier !== 'string') {
    throw invalidDetails('must have a string as identifier')
  }
}

/** Counts the nested values, and validates each one. */
function countValues(value: unknown, depth: number): number {
  if (typeof value === 'string' && !/^ *$/.test(value)) requireShowable(value, { lineBreaks: true })
  if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER) {
    throw invalidDetails('has a number too large to keep exactly; send it as a string')
  }
  if (typeof value !== 'object' || value === null) return 1
  if (depth > LIMITS.depth) throw invalidDetails(`is nested more than ${LIMITS.depth} levels deep`)

  let count = 1
  for (const [name, member] of Object.entries(value)) {
    requireShowable(name, { lineBreaks: false })
    count += countValues(member, depth + 1)
  }
  return count
}

function requireShowable(text: string, { lineBreaks }: { lineBreaks: boolean }): void {
  const problem = displayProblem(text, { maxLength: LIMITS.bytes, lineBreaks })
  if (problem) throw invalidDetails(`has a name or a value that ${problem}`)
}
