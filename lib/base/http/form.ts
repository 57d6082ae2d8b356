import { OAuthError } from './errors.ts'
import { RequestParameters } from './parameters.ts'

const UTF8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })

/** RFC 8707 §2 makes it the one exception to RFC 6749 §3.1. */
const REPEATABLE = 'resource'

export type Charset = 'utf-8' | 'latin1'

/** A form with repeated or undecodable parameters. The rest may still say where the error should be sent. */
export class MalformedForm extends OAuthError {
  /** The parameters that are malformed. */
  readonly names: string[]
  /** The parameters that could be decoded, with the first value of each repeated one. */
  readonly readable: RequestParameters

  constructor(problem: string, names: string[], readable: RequestParameters) {
    super('invalid_request', problem)
    this.names = names
    this.readable = readable
  }
}

/** Decodes one name or value, given one character for each byte. Undefined if its encoding is broken. */
export function formDecode(encoded: string, charset: Charset = 'utf-8'): string | undefined {
  if (/%(?![0-9a-f]{2})/i.test(encoded)) return undefined
  const bytes = encoded
    .replaceAll('+', ' ')
    .replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)))
  try {
    return charset === 'latin1' ? bytes : UTF8.decode(Buffer.from(bytes, 'latin1'))
  } catch {
    return undefined
  }
}

/** Unlike URLSearchParams, refuses what it cannot decode: a replacement character must never reach a phone. */
export function parseForm(form: Buffer, charset: Charset = 'utf-8'): RequestParameters {
  const values = new Map<string, string | string[]>()
  const repeated: string[] = []
  const problems = new Map<string, string>()
  // A form saved in a file gains a byte-order mark or a final line break, and neither is part of a value.
  const text = form.toString('latin1').replace(/^\xEF\xBB\xBF|\r?\n$/g, '')
  for (const pair of text.split('&').filter(Boolean)) {
    const [encodedName = '', ...rest] = pair.split('=')
    const name = formDecode(encodedName, charset)
    const value = formDecode(rest.join('='), charset)
    if (name === undefined || value === undefined) {
      problems.set(name ?? '', `${name ?? 'a parameter name'} has broken percent-encoding or is not UTF-8`)
    } else if (name === REPEATABLE) {
      repeated.push(value)
      values.set(name, repeated.length > 1 ? repeated : value)
    } else if (values.has(name)) {
      problems.set(name, `${name} was sent more than once`)
    } else {
      values.set(name, value)
    }
  }
  const parameters = new RequestParameters(values)
  const [problem] = problems.values()
  if (problem) throw new MalformedForm(problem, [...problems.keys()], parameters)
  return parameters
}
