import { refusal } from '../../base/http/errors.ts'
import type { HttpRequest } from '../../base/http/request.ts'
import { MINUTE } from '../../base/runtime/clock.ts'
import { splitWords } from '../../base/runtime/text.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { StoredResponse } from '../../data/store/stored-response.ts'
import type { TokenRequest, TokenSet } from './token-set.ts'

// Assent cannot tell a retry from a replay, and the specifications require `invalid_grant` for a replay. So a client
// opts in with an Idempotency-Key: the write that spends the grant also stores the response, and the same request with
// the same key gets that response again.

export const REPEATABLE_FOR = 5 * MINUTE
const MAX_KEY_LENGTH = 255

/** The header's draft specification puts the key in quotation marks, and most clients do not. Either will do. */
export function readIdempotencyKey({ headers }: HttpRequest): string | undefined {
  const key = headers['idempotency-key']?.trim().replace(/^"(.*)"$/, '$1')
  if (!key) return undefined
  if (key.length <= MAX_KEY_LENGTH && /^[\x20-\x7E]+$/.test(key)) return key
  throw refusal('invalid_request', `Idempotency-Key must be at most ${MAX_KEY_LENGTH} printable ASCII characters`)
}

/** One token request's claim on a stored response. Without a key it stores nothing and finds nothing. */
export class Idempotency {
  readonly #request?: string
  readonly #provider: Provider

  /** `grant` is the `auth_req_id`, code or refresh token that the request presents. */
  constructor({ client, idempotencyKey, parameters, terms }: TokenRequest, grant: string, provider: Provider) {
    const { cnf, resources, details } = terms
    const scope = splitWords(parameters.get('scope')).sort()
    const request = [
      client.id,
      idempotencyKey,
      grant,
      cnf?.jkt,
      cnf?.['x5t#S256'],
      resources?.toSorted(),
      details,
      scope,
    ]
    this.#request = idempotencyKey && provider.vault.digest(['token_response'], JSON.stringify(request))
    this.#provider = provider
  }

  toStore(tokens: TokenSet): StoredResponse | undefined {
    const request = this.#request
    if (!request) return undefined
    const sealed = this.#provider.vault.seal(['token_response', request], JSON.stringify(tokens))
    return { request, sealed, expires_at: this.#provider.now() + REPEATABLE_FOR }
  }

  /** Returns the stored tokens if they answered this same request. The caller checks that they still stand. */
  find(stored: StoredResponse | undefined): TokenSet | undefined {
    if (!stored || stored.request !== this.#request || stored.expires_at <= this.#provider.now()) return undefined
    return JSON.parse(this.#provider.vault.reveal(['token_response', stored.request], stored.sealed)) as TokenSet
  }
}
