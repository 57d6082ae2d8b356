import { CompactEncrypt, importJWK, type JWK } from 'jose'
import { tryAgain } from '../../base/http/errors.ts'
import type { KeySource } from '../../base/runtime/settings.ts'
import { KEY_ENCRYPTION_ALGORITHMS } from './decrypt.ts'
import type { PartyKeys } from './party-keys.ts'

/** How a response can be encrypted to a client's key. */
export const RESPONSE_ENCRYPTION_ALGORITHMS = [
  ...KEY_ENCRYPTION_ALGORITHMS,
  'ECDH-ES',
  'ECDH-ES+A128KW',
  'ECDH-ES+A256KW',
]

export interface Encryption {
  alg: string
  /** Dynamic Client Registration §2 gives the default. */
  enc?: string
  /** The plaintext is a signed JWT, and not JSON. */
  nested: boolean
}

/** Returns the key to encrypt to. A key with `use: enc` is preferred to a key without a `use`. */
export function encryptionKeyAmong(keys: JWK[], alg: string): JWK | undefined {
  const fitsType = ({ kty, crv }: JWK): boolean =>
    alg.startsWith('RSA') ? kty === 'RSA' : kty === 'EC' || crv === 'X25519'
  const fitting = keys.filter((key) => fitsType(key) && (key.alg ?? alg) === alg && (key.use ?? 'enc') === 'enc')
  return fitting.find(({ use }) => use) ?? fitting[0]
}

/** Core §10.2. Only the client can fix a failure here, and nothing has been consumed yet, so it is told to retry. */
export async function encryptTo(
  client: KeySource,
  plaintext: string,
  { alg, enc = 'A128CBC-HS256', nested }: Encryption,
  partyKeys: PartyKeys,
): Promise<string> {
  try {
    const { key_ops: _operations, ...jwk } = encryptionKeyAmong(await partyKeys.all(client), alg) ?? {}
    return await new CompactEncrypt(Buffer.from(plaintext))
      .setProtectedHeader({ alg, enc, kid: jwk.kid, cty: nested ? 'JWT' : undefined })
      .encrypt(await importJWK(jwk, alg))
  } catch {
    throw tryAgain(`the client's keys cannot be fetched, or hold no usable ${alg} key`, 10)
  }
}
