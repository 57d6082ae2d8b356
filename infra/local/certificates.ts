import { createPrivateKey, KeyObject, webcrypto } from 'node:crypto'
import {
  AuthorityKeyIdentifierExtension,
  BasicConstraintsExtension,
  ExtendedKeyUsage,
  ExtendedKeyUsageExtension,
  type JsonGeneralNames,
  type JsonName,
  KeyUsageFlags,
  KeyUsagesExtension,
  SubjectAlternativeNameExtension,
  SubjectKeyIdentifierExtension,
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

export interface CertificateOptions {
  name: string | JsonName
  altNames?: JsonGeneralNames
  authority?: boolean
  /** Marks the certificate as a TLS server's, which Apple's systems require. */
  server?: boolean
  /** Without an issuer the certificate is self-signed. */
  issuer?: Issued
  days?: number
}

export async function issueCertificate(options: CertificateOptions): Promise<Issued> {
  const { name, altNames, authority, server, issuer, days = 3650 } = options
  const issuerCertificate = issuer && new X509Certificate(issuer.cert)
  const { publicKey, privateKey } = await webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify'])
  const certificate = await X509CertificateGenerator.create({
    subject: name,
    issuer: issuerCertificate?.subjectName ?? name,
    notBefore: new Date(Date.now() - 2 * DAY),
    notAfter: new Date(Date.now() + days * DAY),
    publicKey,
    signingKey: issuer ? await importKey(issuer.key) : privateKey,
    signingAlgorithm: ALGORITHM,
    extensions: [
      new BasicConstraintsExtension(authority ?? false, undefined, true),
      // RFC 5280 §4.2.1.1 to §4.2.1.3. Strict verifiers, such as Python's, refuse a chain without these three.
      await AuthorityKeyIdentifierExtension.create(issuerCertificate?.publicKey ?? publicKey),
      await SubjectKeyIdentifierExtension.create(publicKey),
      ...(authority ? [new KeyUsagesExtension(KeyUsageFlags.keyCertSign | KeyUsageFlags.digitalSignature, true)] : []),
      ...(server ? [new ExtendedKeyUsageExtension([ExtendedKeyUsage.serverAuth])] : []),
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
