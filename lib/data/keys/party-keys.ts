import {
  createLocalJWKSet,
  errors,
  type JSONWebKeySet,
  type JWK,
  type JWTPayload,
  type JWTVerifyOptions,
  jwtVerify,
} from 'jose'
import { type Outbound, OutboundError } from '../../base/http/outbound.ts'
import { Cache } from '../../base/runtime/cache.ts'
import { type Clock, MINUTE, SECOND } from '../../base/runtime/clock.ts'
import { reportLimit } from '../../base/runtime/metrics.ts'
import type { KeySource } from '../../base/runtime/settings.ts'
import { InvalidJwt, wellFormed } from './jwt.ts'

export const MAX_KEYS = 20

/** Anyone can send a JWT with an unknown `kid`, so the JWKS fetches that this causes are rate limited. */
const FETCHES = { limit: 5, per: 10 * SECOND }

type KeySet = ReturnType<typeof createLocalJWKSet>

/** The public keys of clients and hint issuers. */
export class PartyKeys {
  readonly #outbound: Outbound
  readonly #sets: Cache<KeySet>
  readonly #fetches: Cache<{ count: number }>

  constructor(outbound: Outbound, now: Clock) {
    this.#outbound = outbound
    this.#sets = new Cache(5 * MINUTE, now)
    this.#fetches = new Cache(FETCHES.per, now)
  }

  async verify(jwt: string, { jwks, jwks_uri }: KeySource, options: JWTVerifyOptions): Promise<JWTPayload> {
    wellFormed(jwt)
    if (jwks) return verifyWith(await this.#sets.get(JSON.stringify(jwks), async () => keySet(jwks)), jwt, options)
    if (!jwks_uri) throw new InvalidJwt('cannot be verified, because its signer has no registered keys')

    let fresh = false
    const fetch = (): Promise<KeySet> => {
      fresh = true
      return this.#fetch(jwks_uri)
    }
    try {
      return await verifyWith(await this.#sets.get(jwks_uri, fetch), jwt, options)
    } catch (error) {
      // Core §10.1.1: the signer may have rotated its keys, even under the same kid.
      if (fresh || !isWrongKey(error)) throw error
      return verifyWith(await this.#sets.reload(jwks_uri, fetch), jwt, options)
    }
  }

  /** Returns all of the party's keys. They are cached, so a rotation takes up to five minutes to be seen. */
  async all({ jwks, jwks_uri }: KeySource): Promise<JWK[]> {
    return jwks_uri ? (await this.#sets.get(jwks_uri, () => this.#fetch(jwks_uri))).jwks().keys : (jwks?.keys ?? [])
  }

  async #fetch(uri: string): Promise<KeySet> {
    const fetches = await this.#fetches.get(uri, async () => ({ count: 0 }))
    if (++fetches.count > FETCHES.limit) {
      reportLimit('jwks_fetches')
      throw new InvalidJwt('matches no known key, and the jwks_uri was fetched moments ago')
    }
    try {
      return keySet((await this.#outbound.getJson(uri, 'application/jwk-set+json, application/json')) as JSONWebKeySet)
    } catch (error) {
      if (error instanceof OutboundError) throw new InvalidJwt(`cannot be verified: the jwks_uri ${error.message}`)
      throw error
    }
  }
}

function keySet(jwks: JSONWebKeySet): KeySet {
  try {
    if (jwks.keys.length <= MAX_KEYS) return createLocalJWKSet(jwks)
  } catch {
    // Every kind of malformed key set results in the same error below.
  }
  throw new InvalidJwt(`cannot be verified: its signer's keys are not a JWK Set of at most ${MAX_KEYS} keys`)
}

function isWrongKey(error: unknown): boolean {
  return error instanceof errors.JWKSNoMatchingKey || error instanceof errors.JWSSignatureVerificationFailed
}

async function verifyWith(keys: KeySet, jwt: string, options: JWTVerifyOptions): Promise<JWTPayload> {
  try {
    return (await jwtVerify(jwt, keys, options).catch((error: unknown) => tryEach(error, jwt, options))).payload
  } catch (error) {
    if (error instanceof errors.JOSEError) throw error
    // WebCrypto throws errors of its own for a key that is malformed or too short.
    throw new InvalidJwt("cannot be verified: its signer's key is malformed or too weak")
  }
}

/** Without a kid, several keys may fit. */
async function tryEach(error: unknown, jwt: string, options: JWTVerifyOptions): Promise<{ payload: JWTPayload }> {
  if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error
  for await (const key of error) {
    try {
      return await jwtVerify(jwt, key, options)
    } catch (next) {
      if (!isWrongKey(next)) throw next
    }
  }
  throw new errors.JWSSignatureVerificationFailed()
}
