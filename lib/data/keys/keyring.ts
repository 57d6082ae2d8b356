import { type CryptoKey, errors, importJWK, type JWK, type JWTHeaderParameters, type JWTPayload, SignJWT } from 'jose'
import { Cache } from '../../base/runtime/cache.ts'
import { type Clock, HOUR, SECOND } from '../../base/runtime/clock.ts'
import type { Vault } from '../../base/sealing/vault.ts'
import type { Keys, SigningAlgorithm, StoredKey } from '../store/keys.ts'

/** How long a function may go on accepting a key that has been withdrawn. */
export const KEY_CACHE = 20 * SECOND

type ImportedKey = CryptoKey | Uint8Array

/** Each vault's secret is fetched when a key of that use is first needed, and only by a function with permission. */
type Vaults = Record<StoredKey['jwk']['use'], () => Promise<Vault>>

/** The provider's own keys. They are used in process, because a KMS call would dominate a token's cost and latency. */
export class Keyring {
  readonly #keys: Keys
  readonly #vaults: Vaults
  readonly #stored: Cache<StoredKey[]>
  readonly #fresh: Cache<StoredKey[]>
  readonly #imported: Cache<ImportedKey>

  constructor(keys: Keys, vaults: Vaults, now: Clock) {
    this.#keys = keys
    this.#vaults = vaults
    this.#stored = new Cache(KEY_CACHE, now)
    this.#fresh = new Cache(SECOND, now)
    this.#imported = new Cache(HOUR, now)
  }

  /** Returns the JWKS keys: the signing keys of unexpired and upcoming tokens, and the active encryption key. */
  async published(): Promise<JWK[]> {
    const isPublished = ({ jwk, status }: StoredKey): boolean =>
      jwk.use === 'enc' ? status === 'active' : status !== 'retired'
    return (await this.#all()).filter(isPublished).map(({ jwk }) => jwk)
  }

  /** Returns every past, current and upcoming signing key, except those that were withdrawn. */
  async archive(): Promise<JWK[]> {
    return (await this.#all()).map(({ jwk }) => jwk).filter(({ use }) => use === 'sig')
  }

  /** `typ` keeps one kind of token from passing as another (RFC 8725 §3.11). */
  async sign(typ: string | undefined, alg: SigningAlgorithm, claims: JWTPayload): Promise<string> {
    const key = (await this.#all()).find(({ jwk, status }) => status === 'active' && jwk.alg === alg)
    if (!key) throw new Error(`the provider has no active ${alg} key`)
    return new SignJWT(claims).setProtectedHeader({ alg, typ, kid: key.jwk.kid }).sign(await this.#private(key, alg))
  }

  async verificationKey({ kid, alg }: JWTHeaderParameters, { orRetired = false } = {}): Promise<ImportedKey> {
    const key = (await this.#reloadIfUnknown(kid)).find(
      ({ jwk }) => jwk.use === 'sig' && jwk.kid === kid && jwk.alg === alg,
    )
    if (!key || (key.status === 'retired' && !orRetired)) throw new errors.JWKSNoMatchingKey()
    return this.#imported.get(`public ${kid}`, () => importJWK(key.jwk))
  }

  /** Returns the key with the JWE's `kid`, or every decryption key if the JWE has no `kid`. */
  async decryptionKeys(kid: string | undefined, alg: string): Promise<ImportedKey[]> {
    const keys = (await this.#reloadIfUnknown(kid)).filter(
      ({ jwk }) => jwk.use === 'enc' && jwk.kid === (kid ?? jwk.kid),
    )
    return Promise.all(keys.map((key) => this.#private(key, alg)))
  }

  #private({ jwk, sealed = '' }: StoredKey, alg: string): Promise<ImportedKey> {
    return this.#imported.get(`private ${jwk.kid} ${alg}`, async () => {
      const vault = await this.#vaults[jwk.use]()
      return importJWK(JSON.parse(vault.reveal(['private_key', jwk.kid], sealed)) as JWK, alg)
    })
  }

  /**
   * Returns the keys, and reloads them if `kid` is unknown, because an emergency replacement key is used immediately.
   * Anyone can send an unknown `kid`, so this reloads at most once a second.
   */
  async #reloadIfUnknown(kid: string | undefined): Promise<StoredKey[]> {
    const keys = await this.#all()
    if (kid === undefined || keys.some(({ jwk }) => jwk.kid === kid)) return keys
    return this.#fresh.get('', () => this.#stored.reload('', () => this.#load()))
  }

  #all(): Promise<StoredKey[]> {
    return this.#stored.get('', () => this.#load())
  }

  async #load(): Promise<StoredKey[]> {
    const set = await this.#keys.get()
    if (!set) throw new Error('the table holds no keys: the setup function has not run')
    return set.keys
  }
}
