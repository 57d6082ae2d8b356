import type { Confirmation } from '../../base/proofs/confirmation.ts'
import { DAY, MINUTE } from '../../base/runtime/clock.ts'
import { newId } from '../../base/sealing/handles.ts'
import type { Basis } from './basis.ts'
import { type Key, partitionKey } from './layout.ts'
import type { StoredResponse } from './stored-response.ts'
import { FORMAT, setIfPresent, type Table, toTtl } from './table.ts'

export interface GrantRef {
  user_id: string
  id: string
}

/** How and when the person proved who they are. */
export interface Authentication {
  at: number
  acr: string
  amr: string[]
}

/** The claims that a client requested individually (Core §5.5), grouped by where they are returned. */
export interface NamedClaims {
  id_token: string[]
  userinfo: string[]
}

/** The access that a client requests. */
export interface Access {
  scope: string[]
  /** RFC 9396's array, as JSON text: DynamoDB would reorder its members, and a passkey signs them in order. */
  details?: string
  /** RFC 8707 */
  resources?: string[]
}

/** The access that a user granted to a client. */
export interface Authorization extends GrantRef, Access {
  client_id: string
  claims?: NamedClaims
  authentication: Authentication
  basis?: Basis
}

/** The values that the token request must match, and the nonce that the ID token must include. */
export interface CodeTerms {
  redirect_uri: string
  code_challenge?: string
  dpop_jkt?: string
  nonce?: string
}

/** An authorization that is kept, because it has a code or refresh tokens, or was given in a browser. */
export interface Grant extends Authorization {
  code?: CodeTerms
  redeemed_by?: string
  /** The key or certificate that a public client must prove possession of in order to refresh. */
  cnf?: Confirmation
  /** The generation of the refresh token that is currently valid in this token family. */
  generation: number
  rotated_at: number
  /** No token is issued from it after this. */
  expires_at: number
  revoked?: true
  code_response?: StoredResponse
  /** The response to the refresh that last rotated the token, and to the latest refresh since that did not. */
  refresh_response?: StoredResponse
  later_response?: StoredResponse
}

/** An access token lives for a day at most, and a revocation must be remembered for as long. */
const LAST_TOKEN_ENDS = DAY

/** An unredeemed code is kept a little past its expiry, so that the clocks of two functions need not agree. */
const UNREDEEMED_CODE_KEPT = 5 * MINUTE

function keyOf({ user_id, id }: GrantRef): Key {
  return { pk: partitionKey('grant', user_id), sk: id }
}

export class Grants {
  readonly #table: Table

  constructor(table: Table) {
    this.#table = table
  }

  get(ref: GrantRef): Promise<Grant | undefined> {
    return this.#table.get(keyOf(ref))
  }

  /** Yields the user's unexpired and unrevoked grants, a few at a time, because there can be many. */
  async *listActive(user_id: string, now: number): AsyncGenerator<Grant[]> {
    for await (const page of this.#table.pages<Grant>(partitionKey('grant', user_id))) {
      yield page.filter(({ revoked, expires_at }) => !revoked && now < expires_at)
    }
  }

  /** Does nothing if it exists, so that the loser of a race cannot reset a grant that is in use. */
  async create(grant: Grant): Promise<void> {
    const item = { ...grant, ttl: toTtl(grant.expires_at + (grant.code ? UNREDEEMED_CODE_KEPT : LAST_TOKEN_ENDS)) }
    await this.#table.put(keyOf(grant), item, { condition: 'attribute_not_exists(#pk)' })
  }

  /** Increments the generation if `generation` is the current one. Returns the latest grant in either case. */
  async rotate(
    ref: GrantRef,
    generation: number,
    now: number,
    stored: Pick<Grant, 'cnf' | 'refresh_response'> = {},
  ): Promise<Grant | undefined> {
    const rotated = await this.#table.update<Grant>(keyOf(ref), {
      update: `SET #generation = :next, #rotated_at = :now${setIfPresent(stored)} REMOVE #later_response${stored.refresh_response ? '' : ', #refresh_response'}`,
      condition: '#generation = :generation AND #expires_at > :now AND attribute_not_exists(#revoked)',
      values: { generation, next: generation + 1, now, ...stored },
    })
    return rotated ?? this.get(ref)
  }

  /** For a refresh that rotated nothing. The first response to a request is kept. Returns the latest grant. */
  async keepLaterResponse(grant: Grant, response: StoredResponse, now: number): Promise<Grant | undefined> {
    const isKept = '#later_response.#request = :request AND #later_response.#expires_at > :now'
    const updated = await this.#table.update<Grant>(keyOf(grant), {
      update: 'SET #later_response = :response',
      condition: `#generation = :generation AND NOT (${isKept})`,
      values: { response, request: response.request, generation: grant.generation, now },
    })
    return updated ?? this.get(grant)
  }

  /** Marks the code as used, and gives the grant its full lifetime. Returns true for exactly one caller. */
  redeemCode(ref: GrantRef, stored: Pick<Grant, 'expires_at' | 'cnf' | 'code_response'>): Promise<boolean> {
    const writeId = newId()
    const unspent = 'attribute_exists(#code) AND attribute_not_exists(#redeemed_by) AND attribute_not_exists(#revoked)'
    const change = {
      update: `SET #redeemed_by = :writeId, #ttl = :ttl${setIfPresent(stored)}`,
      condition: `(${unspent}) OR #redeemed_by = :writeId`,
      values: { writeId, ttl: toTtl(stored.expires_at + LAST_TOKEN_ENDS), ...stored },
    }
    return this.#table.spend(keyOf(ref), change, 'redeemed_by', writeId)
  }

  /** An authorization that was never stored can also be revoked. Its item then holds only the revocation flag. */
  async revoke(ref: GrantRef, now: number): Promise<void> {
    await this.#table.update(keyOf(ref), {
      update: 'SET #revoked = :yes, #v = :v, #ttl = :ttl',
      values: { yes: true, v: FORMAT, ttl: toTtl(now + LAST_TOKEN_ENDS) },
    })
  }

  async isRevoked(ref: GrantRef): Promise<boolean> {
    return (await this.get(ref))?.revoked === true
  }
}
