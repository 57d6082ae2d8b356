import { X509Certificate } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import { lazy } from '../../base/runtime/cache.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { AuthMethod, Client } from '../../data/store/clients.ts'
import { isSubjectOf } from './distinguished-name.ts'

/** A JSON array of CA certificates in PEM, shipped beside the bundle of each function that authenticates clients. */
export const AUTHORITIES_FILE = 'authorities.json'

const authorities = lazy(async () => {
  const listed = JSON.parse(await readFile(new URL(AUTHORITIES_FILE, import.meta.url), 'utf8')) as string[]
  return listed.map((pem) => new X509Certificate(pem))
})

/** RFC 8705 §2.1.2: the metadata members that specify the expected subject of the client's certificate. */
const NAMES = {
  tls_client_auth_subject_dn: isSubjectOf,
  tls_client_auth_san_dns: (certificate, host) => certificate.checkHost(host, { subject: 'never', wildcards: false }),
  tls_client_auth_san_uri: (certificate, uri) => urisIn(certificate).includes(uri),
  tls_client_auth_san_ip: (certificate, address) => certificate.checkIP(address),
  tls_client_auth_san_email: (certificate, address) => certificate.checkEmail(address, { subject: 'never' }),
} satisfies Record<string, (certificate: X509Certificate, registered: string) => unknown>

export const CERTIFICATE_NAMES = Object.keys(NAMES) as (keyof typeof NAMES)[]

export function usesCertificate(method: AuthMethod): boolean {
  return method.endsWith('tls_client_auth')
}

/**
 * RFC 8705 §2.1 and §2.2. The gateway has already checked the certificate's dates and chain, and that the caller holds
 * its private key.
 */
export async function isCertificateOf({ metadata }: Client, pem: string, provider: Provider): Promise<boolean> {
  const certificate = new X509Certificate(pem)
  if (metadata.token_endpoint_auth_method === 'self_signed_tls_client_auth') {
    const keys = await provider.partyKeys.all(metadata)
    return keys.some(({ x5c }) => typeof x5c?.[0] === 'string' && Buffer.from(x5c[0], 'base64').equals(certificate.raw))
  }

  const named = CERTIFICATE_NAMES.some((member) => metadata[member] && NAMES[member](certificate, metadata[member]))
  // The gateway also trusts self-signed client certificates as CAs, so such a client could issue itself a certificate
  // with any name. The issuer is therefore checked again here.
  return named && (await authorities()).some((one) => certificate.checkIssued(one) && certificate.verify(one.publicKey))
}

/** Node writes a name that holds a comma or a quotation mark as a JSON string, with its commas escaped. */
function urisIn({ subjectAltName = '' }: X509Certificate): string[] {
  return subjectAltName
    .split(', ')
    .filter((name) => name.startsWith('URI:'))
    .map((name) => name.slice('URI:'.length))
    .map((uri) => (uri.startsWith('"') ? (JSON.parse(uri) as string) : uri))
}
