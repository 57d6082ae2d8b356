import { randomUUID } from 'node:crypto'
import { exportJWK, generateKeyPair, type JWK } from 'jose'
import { type Issued, issueCertificate } from '../local/certificates.ts'

/** What one of the suite's two clients proves its identity with. It is made once, because RSA keys are slow to make. */
export interface ClientCredentials {
  subject: string
  certificate: Issued
  publicJwk: JWK
  privateJwk: JWK
}

export async function createCredentials(subject: string, authority: Issued): Promise<ClientCredentials> {
  // The key is RSA because some modules sign with RS256 in order to see it refused.
  const { publicKey, privateKey } = await generateKeyPair('PS256', { extractable: true })
  const about = { kid: randomUUID(), alg: 'PS256', use: 'sig' }
  return {
    subject,
    certificate: await issueCertificate({ name: subject, issuer: authority }),
    publicJwk: { ...(await exportJWK(publicKey)), ...about },
    privateJwk: { ...(await exportJWK(privateKey)), ...about },
  }
}
