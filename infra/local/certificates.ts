import { createPrivateKey, KeyObject, webcrypto } from 'node:crypto'
import {
  BasicConstraintsExtension,
  type JsonGeneralNames,
  type JsonName,
  SubjectAlternativeNameExtension,
  X509Certificate,
  X509CertificateGenerator,
} from '@peculiar/x509'
import { DAY } from '../../lib/base/runtime/clock.ts'

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' }

/** A certificate and its private key, in PEM. */
export interface Issued {
  cert: string
  key: string
}

export interface Wanted {
  name: string | JsonName
  altNames?: JsonGeneralNames
  authority?: boolean
  /** Without one it is self-signed. */
  issuer?: Issued
  days?: number
}

export async function issueCertificate({ name, altNames, authority, issuer, days = 3650 }: Wanted): Promise<Issued> {
  const { publicKey, privateKey } = await webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify'])
  const certificate = await X509CertificateGenerator.create({
    subject: name,
    issuer: issuer ? new X509Certificate(issuer.cert).subjectName : name,
    notBefore: new Date(Date.now() - 2 * DAY),
    notAfter: new Date(Date.now() + days * DAY),
    publicKey,
    signingKey: issuer ? await importKey(issuer.key) : privateKey,
    signingAlgorithm: ALGORITHM,
    extensions: [
      new BasicConstraintsExtension(authority ?? false, undefined, true),
      ...(altNames ? [new SubjectAlternativeNameExtension(altNames)] : []),
    ],
  })
  const key = KeyObject.from(privateKey).export({ type: 'pkcs8', format: 'pem' })
  return { cert: `${certificate.toString('pem')}\n`, key: String(key) }
}

function importKey(pem: string): Promise<webcrypto.CryptoKey> {
  const der = createPrivateKey(pem).export({ type: 'pkcs8', format: 'der' })
  return webcrypto.subtle.importKey('pkcs8', der, ALGORITHM, false, ['sign'])
}
