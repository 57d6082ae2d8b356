import { X509Certificate } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { decodeText } from './text-file.ts'

/** API Gateway's limits on a truststore. */
const MAX = { certificates: 1000, bytes: 1024 * 1024 }
const PEM = /-----BEGIN CERTIFICATE-----(.*?)-----END CERTIFICATE-----/gs
/** The first two bytes of a certificate in DER: the SEQUENCE tag, and the marker of a two-byte length. */
const DER_START = Buffer.of(0x30, 0x82)

/** Certificates in PEM, without duplicates. */
export interface Truststore {
  authorities: string[]
  selfSigned: string[]
}

/** Returns why the file at `path` cannot go into this part of the truststore, or nothing if it can. */
export function certificatesProblem(path: string, part: keyof Truststore): string | undefined {
  try {
    const certificates = readCertificates(path)
    const problem = certificates.map((certificate) => problemOf(certificate, part)).find(Boolean)
    return problem && `${path} ${problem}`
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException
    return code ? `${path} cannot be read (${code})` : `${path} ${message}`
  }
}

export function readTruststore(paths: Record<keyof Truststore, string[]>): Truststore {
  const read = (files: string[]): string[] => [...new Set(files.flatMap(readCertificates).map(String))]
  return { authorities: read(paths.authorities), selfSigned: read(paths.selfSigned) }
}

/** Joins the certificates into the single file that API Gateway reads. */
export function toPem({ authorities, selfSigned }: Truststore): string {
  return [...new Set([...authorities, ...selfSigned])].join('')
}

/**
 * Checks the size limits, and that every chain is complete. API Gateway only warns about an incomplete chain, and then
 * rejects that authority's clients.
 */
export function truststoreProblem(truststore: Truststore): string | undefined {
  const count = truststore.authorities.length + truststore.selfSigned.length
  if (count === 0) return 'needs at least one file in authorities or selfSigned'
  if (count > MAX.certificates || toPem(truststore).length > MAX.bytes) {
    return `holds more than ${MAX.certificates} certificates, or more than 1 MB`
  }
  const authorities = truststore.authorities.map((pem) => new X509Certificate(pem))
  const orphan = authorities.find((one) => !authorities.some((issuer) => one.checkIssued(issuer)))
  return orphan && `authorities lacks the issuer of ${nameOf(orphan)}; give the whole chain, up to its root`
}

function readCertificates(path: string): X509Certificate[] {
  const bytes = readFileSync(path)
  if (bytes.length > MAX.bytes) throw new Error('is larger than 1 MB')
  if (bytes.subarray(0, DER_START.length).equals(DER_START)) return [parse(bytes)]

  const text = decodeText(bytes)
  if (text.includes('PRIVATE KEY-----')) throw new Error('holds a private key; give only the certificate')
  const blocks = [...text.matchAll(PEM)].map(([, body = '']) => parse(Buffer.from(body, 'base64')))
  if (text.split(/(?:BEGIN|END) CERTIFICATE/).length !== 2 * blocks.length + 1)
    throw new Error('holds a certificate that is cut short')
  if (blocks.length === 0) throw new Error('holds no certificate in PEM or DER')
  return blocks
}

function parse(der: Buffer): X509Certificate {
  try {
    return new X509Certificate(der)
  } catch {
    throw new Error('holds something that is not an X.509 certificate')
  }
}

function problemOf(certificate: X509Certificate, part: keyof Truststore): string | undefined {
  const name = nameOf(certificate)
  if (!['rsa', 'ec'].includes(certificate.publicKey.asymmetricKeyType ?? '')) {
    return `holds ${name}, whose key is neither RSA nor ECDSA`
  }
  if ((certificate.publicKey.asymmetricKeyDetails?.modulusLength ?? 2048) < 2048) {
    return `holds ${name}, whose RSA key has fewer than 2048 bits`
  }
  if (part === 'authorities') return certificate.ca ? undefined : `holds ${name}, which is not an authority`
  return certificate.verify(certificate.publicKey) ? undefined : `holds ${name}, which is not self-signed`
}

function nameOf({ subject = '' }: X509Certificate): string {
  return subject.replaceAll('\n', ', ')
}
