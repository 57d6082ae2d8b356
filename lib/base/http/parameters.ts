import { OAuthError } from './errors.ts'

/** A request's named values, whether they came from a query, a form, a JSON object or a JWT's claims. */
export class RequestParameters {
  readonly #values: ReadonlyMap<string, unknown>

  constructor(values: Iterable<[string, unknown]>) {
    // RFC 6749 §3.1: a parameter without a value counts as omitted.
    this.#values = new Map([...values].filter(([, value]) => value !== '' && value !== null))
  }

  names(): string[] {
    return [...this.#values.keys()]
  }

  entries(): [string, unknown][] {
    return [...this.#values]
  }

  without(names: string[]): RequestParameters {
    return new RequestParameters(this.entries().filter(([name]) => !names.includes(name)))
  }

  /** Merges these values with `others`. These values take precedence. */
  over(others: RequestParameters): RequestParameters {
    return new RequestParameters([...others.#values, ...this.#values])
  }

  has(name: string): boolean {
    return this.#values.has(name)
  }

  get(name: string): string | undefined {
    const value = this.#values.get(name)
    if (value === undefined || typeof value === 'string') return value
    throw new OAuthError('invalid_request', `${name} must be a string`)
  }

  /** A string of at most `maxLength` bytes. */
  bounded(name: string, maxLength: number): string | undefined {
    const value = this.get(name)
    if (value === undefined || Buffer.byteLength(value) <= maxLength) return value
    throw new OAuthError('invalid_request', `${name} is longer than ${maxLength} bytes`)
  }

  require(name: string): string {
    return this.get(name) ?? missing(name)
  }

  /** Returns the value without checking its type. */
  raw(name: string): unknown {
    return this.#values.get(name)
  }

  list(name: string): string[] | undefined {
    const value = this.#values.get(name)
    if (value === undefined || (Array.isArray(value) && value.every((member) => typeof member === 'string')))
      return value
    throw new OAuthError('invalid_request', `${name} must be an array of strings`)
  }

  /** A string, or several. */
  each(name: string): string[] {
    const value = this.#values.get(name)
    return typeof value === 'string' ? [value] : (this.list(name) ?? []).filter(Boolean)
  }

  /** A value that JSON may carry as a string or as a number. */
  numeral(name: string): string | undefined {
    const value = this.#values.get(name)
    if (typeof value !== 'number') return this.get(name)
    return Number.isInteger(value) ? BigInt(value).toString() : String(value)
  }
}

export function missing(name: string): never {
  throw new OAuthError('invalid_request', `${name} is required`)
}
