import { createCipheriv, createDecipheriv, createHmac, hkdfSync, timingSafeEqual } from 'node:crypto'
import { sha256 } from '../proofs/hashes.ts'

const FORMAT = 1
/** AES-256 key wrap with padding and its fixed initial value: RFC 5649, NIST SP 800-38F. */
const CIPHER = 'id-aes256-wrap-pad'
const INITIAL_VALUE = Buffer.from('A65959A6', 'hex')
/** The format byte, the integrity check and one block. */
const MIN_SEALED_BYTES = 17
const KEYS_KEPT = 1000

/** These names are inputs to key derivation. Renaming one would make everything sealed under it unreadable. */
export type Purpose =
  | 'auth_req_id'
  | 'question_id'
  | 'verification_code'
  | 'link'
  | 'inbox'
  | 'refresh_token'
  | 'pairwise'
  | 'cursor'
  | 'client_secret'
  | 'notification_token'
  | 'pushed_result'
  | 'private_key'
  | 'identifier'
  | 'user_code'
  | 'authorization_code'
  | 'session'
  | 'enrolment'
  | 'one_time_hint'
  | 'number_match'
  | 'push_subscription'
  | 'vapid'
  | 'form'
  | 'request_uri'
  | 'pushed_request'
  | 'sign_in_code'
  | 'known_browser'
  | 'ip_address'
  | 'initial_access_token'
  | 'registration_access_token'
  | 'basis'
  | 'token_response'

/** A purpose, and whatever else a value is tied to, such as the client that may present it. */
export type SealContext = readonly [Purpose, ...string[]]

/**
 * Seals and hashes with keys derived from one root secret, with a separate key for each context. Sealing is
 * deterministic authenticated encryption. The same value always seals to the same string, so handles and pairwise
 * subjects are stable without being stored. It adds only nine bytes, which keeps a link short enough for an SMS.
 */
export class Vault {
  readonly #root: string
  readonly #keys = new Map<string, Buffer>()

  constructor(root: string) {
    this.#root = root
  }

  seal(context: SealContext, value: Buffer | string): string {
    const cipher = createCipheriv(CIPHER, this.#key(context), INITIAL_VALUE)
    const bytes = typeof value === 'string' ? Buffer.from(value) : value
    return Buffer.concat([Buffer.of(FORMAT), cipher.update(bytes), cipher.final()]).toString('base64url')
  }

  /** Opens a value from a caller. Returns undefined unless it is exactly a string that was sealed with this context. */
  open(context: SealContext, text: string): Buffer | undefined {
    const sealed = Buffer.from(text, 'base64url')
    if (sealed.length < MIN_SEALED_BYTES || sealed[0] !== FORMAT || sealed.toString('base64url') !== text) {
      return undefined
    }
    try {
      const decipher = createDecipheriv(CIPHER, this.#key(context), INITIAL_VALUE)
      return Buffer.concat([decipher.update(sealed.subarray(1)), decipher.final()])
    } catch {
      return undefined
    }
  }

  /** Opens what Assent itself stored. */
  reveal(context: SealContext, text: string): string {
    const value = this.open(context, text)
    if (!value) throw new Error(`a stored ${context[0]} does not open: the table and the root secret do not match`)
    return value.toString()
  }

  /** A keyed hash. Without the root secret even a short code or a phone number cannot be guessed from it. */
  digest(context: SealContext, value: string): string {
    return createHmac('sha256', this.#key(context)).update(value).digest('base64url')
  }

  /** A one-time code that is stored nowhere. It never starts with 0, which a number field or JSON would drop. */
  sixDigits(context: SealContext, value: string): string {
    return String(100_000 + (Buffer.from(this.digest(context, value), 'base64url').readUIntBE(0, 6) % 900_000))
  }

  #key(context: SealContext): Buffer {
    const name = JSON.stringify(context)
    const known = this.#keys.get(name)
    if (known) return known
    // Hashed because HKDF takes at most 1,024 bytes of context, and callers choose some of it.
    const key = Buffer.from(hkdfSync('sha256', this.#root, `assent/${FORMAT}`, sha256(name), 32))
    if (this.#keys.size >= KEYS_KEPT) this.#keys.clear()
    this.#keys.set(name, key)
    return key
  }
}

/** Compares two secrets in constant time. */
export function sameSecret(a: string, b: string): boolean {
  return timingSafeEqual(sha256(a), sha256(b))
}
