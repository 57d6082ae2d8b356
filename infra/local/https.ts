import { createPrivateKey, randomBytes, X509Certificate } from 'node:crypto'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { DAY } from '../../lib/base/runtime/clock.ts'

/** Apple's systems and Chromium limit how long a server's certificate may last. The strictest limit is 398 days. */
const LIFETIME_DAYS = 390
/** A certificate is replaced this long before it expires, so that it does not expire while the stack runs. */
const RENEWAL_MARGIN = 14 * DAY

export interface ServerCertificate {
  cert: string
  key: string
  /** The path of the PEM file that a client must trust. */
  caFile: string
}

/** Returns the certificate for `--https` from the data folder. One that is missing, damaged or expiring is replaced. */
export async function ensureHttpsCertificate(data: string): Promise<ServerCertificate> {
  const [caFile, certFile, keyFile] = [join(data, 'ca.pem'), join(data, 'https.pem'), join(data, 'https.key')]
  if (!isUsable(caFile, certFile, keyFile)) {
    const { issueCertificate } = await import('./certificates.ts')
    // The authority's private key is never stored. It signs this one certificate, so trusting the authority does not
    // let someone who reads the data folder impersonate another site. The random name tells it apart in a trust store.
    const authority = await issueCertificate({
      name: `CN=Assent local stack ${randomBytes(4).toString('hex')}`,
      authority: true,
      days: LIFETIME_DAYS,
    })
    const { cert, key } = await issueCertificate({
      name: 'CN=localhost',
      altNames: [
        { type: 'dns', value: 'localhost' },
        { type: 'ip', value: '127.0.0.1' },
        { type: 'ip', value: '::1' },
      ],
      server: true,
      issuer: authority,
      days: LIFETIME_DAYS,
    })
    writeFileSync(keyFile, key, { mode: 0o600 })
    writeFileSync(certFile, cert)
    writeFileSync(caFile, authority.cert)
  }
  return { cert: readFileSync(certFile, 'utf8'), key: readFileSync(keyFile, 'utf8'), caFile }
}

function isUsable(caFile: string, certFile: string, keyFile: string): boolean {
  try {
    const authority = new X509Certificate(readFileSync(caFile))
    const certificate = new X509Certificate(readFileSync(certFile))
    return (
      certificate.verify(authority.publicKey) &&
      certificate.checkPrivateKey(createPrivateKey(readFileSync(keyFile))) &&
      Date.parse(certificate.validFrom) < Date.now() &&
      Date.parse(certificate.validTo) > Date.now() + RENEWAL_MARGIN
    )
  } catch {
    return false
  }
}

/**
 * Returns the value of NODE_EXTRA_CA_CERTS for the functions. It can name only one file, so several are joined into
 * one in the data folder. A file that does not exist is skipped, as Node skips it after printing a warning.
 */
export function combineCaFiles(candidates: (string | undefined)[], data: string): string | undefined {
  const files = candidates.flatMap((file) => (file && existsSync(file) ? [resolve(file)] : []))
  if (files.length < 2) return files[0]
  const combined = join(data, 'functions-ca.pem')
  writeFileSync(combined, files.map((file) => readFileSync(file, 'utf8')).join('\n'), { mode: 0o600 })
  return combined
}
