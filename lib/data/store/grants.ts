import type { Confirmation } from '../../base/proofs/confirmation.ts'
import { DAY } from '../../base/runtime/clock.ts'
import { newId } from '../../base/sealing/handles.ts'
import { type Key, partitionKey } from './layout.ts'
import { FORMAT, type Table, toTtl } from './table.ts'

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
}

/** An access token lives for a day at most, and a revocation must be remembered for as long. */
const LAST_TOKEN_ENDS = DAY

function keyOf({ user_id, id }: GrantRef): Key {
  return { pk: partitionKey('grant', user_id), sk: id }
}

function setConfirmation(cnf: Confirmation | undefined): string {
  return cnf ? ', #cnf = :cnf' : ''
}

export class Grants {
  readonly #table: Table

  constructor(table: Table) {
    this.#table = table
  }

  get(ref: GrantRef): Promise<Grant | undefined> {
    return this.#table.get(keyOf(ref))
  }

  /** Returns the user's grants that are not revoked and may still have an unexpired token. */
  async listActive(user_id: string, now: number): Promise<Grant[]> {
    const grants = await this.#table.all<Grant>(partitionKey('grant', user_id))
    return grants.filter(({ revoked, expires_at }) => !revoked && now < expires_at + LAST_TOKEN_ENDS)
  }

  /** Does nothing if it exists, so that the loser of a race cannot reset a grant that is in use. */
  async create(grant: Grant): Promise<void> {
    const item = { ...grant, ttl: toTtl(grant.expires_at + LAST_TOKEN_ENDS) }
    await this.#table.put(keyOf(grant), item, { condition: 'attribute_not_exists(#pk)' })
  }

  /** Increments the generation if `generation` is the current one. Returns the latest grant in either case. */
  async rotate(ref: GrantRef, generation: number, now: number, cnf?: Confirmation): Promise<Grant | undefined> {
    const rotated = await this.#table.update<Grant>(keyOf(ref), {
      update: `SET #generation = :next, #rotated_at = :now${setConfirmation(cnf)}`,
      condition: '#generation = :generation AND #expires_at > :now AND attribute_not_exists(#revoked)',
      values: { generation, next: generation + 1, now, cnf },
    })
    return rotated ?? this.get(ref)
  }

  /** Marks the authorization code as used. Returns true for exactly one caller. */
  redeemCode(ref: GrantRef, cnf?: Confirmation): Promise<boolean> {
    const writeId = newId()
    const unspent = 'attribute_exists(#code) AND attribute_not_exists(#redeemed_by) AND attribute_not_exists(#revoked)'
    const change = {
      update: `SET #redeemed_by = :writeId${setConfirmation(cnf)}`,
      condition: `(${unspent}) OR #redeemed_by = :writeId`,
      values: { writeId, cnf },
    }
    return this.#table.spend(keyOf(ref), change, 'redeemed_by', writeId)
  }

  /** An authorization that was never stored can also be revoked. Its item then holds only the revocation flag. */
  async revoke(ref: GrantRef, now: number): Promise<void> {
    await this.#table.update(keyOf(ref), {
      update: 'SET #revoked = :yes, #v = :v, #ttl = if_not_exists(#ttl, :ttl)',
      values: { yes: true, v: FORMAT, ttl: toTtl(now + LAST_TOKEN_ENDS) },
    })
  }

  async isRevoked(ref: GrantRef): Promise<boolean> {
    return (await this.get(ref))?.revoked === true
  }
}
