import { compactDecrypt, errors } from 'jose'
import { headerOf } from './jwt.ts'
import type { Keyring } from './keyring.ts'

export const KEY_ENCRYPTION_ALGORITHMS = ['RSA-OAEP-256', 'RSA-OAEP']
export const CONTENT_ENCRYPTION_ALGORITHMS = ['A128GCM', 'A256GCM', 'A128CBC-HS256', 'A256CBC-HS512']

/** Returns the signed JWT inside a token that was encrypted to the provider. An unencrypted token is returned as is. */
export async function decryptIfEncrypted(token: string, keyring: Keyring): Promise<string> {
  if (token.split('.').length !== 5) return token
  const { kid, alg } = headerOf(token)
  if (!KEY_ENCRYPTION_ALGORITHMS.includes(alg)) throw new errors.JOSEAlgNotAllowed()

  const options = {
    keyManagementAlgorithms: KEY_ENCRYPTION_ALGORITHMS,
    contentEncryptionAlgorithms: CONTENT_ENCRYPTION_ALGORITHMS,
    maxDecompressedLength: 0,
  }
  let error: unknown = new errors.JWKSNoMatchingKey()
  for (const key of await keyring.decryptionKeys(kid, alg)) {
    try {
      return Buffer.from((await compactDecrypt(token, key, options)).plaintext).toString()
    } catch (cause) {
      error = cause
    }
  }
  throw error
}
