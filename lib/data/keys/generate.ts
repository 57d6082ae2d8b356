import { calculateJwkThumbprint, exportJWK, generateKeyPair } from 'jose'
import type { Vault } from '../../base/sealing/vault.ts'
import type { StoredKey } from '../store/keys.ts'

/** Signing keys have a vault of their own, so that a function which only decrypts hints can never sign. */
export type KeyVaults = Record<StoredKey['jwk']['use'], Vault>

export async function generateKey(
  alg: string,
  use: keyof KeyVaults,
  vaults: KeyVaults,
): Promise<Pick<StoredKey, 'jwk' | 'sealed'>> {
  const { publicKey, privateKey } = await generateKeyPair(alg, { extractable: true })
  const jwk = await exportJWK(publicKey)
  const kid = await calculateJwkThumbprint(jwk)
  const sealed = vaults[use].seal(['private_key', kid], JSON.stringify(await exportJWK(privateKey)))
  return { jwk: { ...jwk, kid, alg, use }, sealed }
}
