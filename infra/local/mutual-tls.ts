import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import type { ServerCertificate } from './https.ts'
import { type Responder, type Running, serve } from './servers.ts'
import { type Assembly, DOMAIN_TYPE } from './template.ts'

export interface MutualTlsDomain extends Running {
  host: string
  /** The path of the PEM file that a client must trust. */
  caFile: string
}

/**
 * Serves the template's mutual TLS domain, if it has one, with real TLS and the truststore that would be deployed.
 * Under `--https` it shares the gateway's certificate, so that a client has only one file to trust.
 */
export async function startMutualTls(
  { template, folder }: Assembly,
  data: string,
  respond: Responder,
  gatewayCertificate?: ServerCertificate,
): Promise<MutualTlsDomain | undefined> {
  const domain = Object.values(template.Resources).find(({ Type }) => Type === DOMAIN_TYPE)
  const truststore = domain?.Metadata?.['aws:asset:path']
  if (!truststore) return undefined

  const { cert, key, caFile } = gatewayCertificate ?? (await ensureSelfSignedCertificate(data))
  const ca = readFileSync(join(folder, truststore))
  const { port, stop } = await serve(respond, 0, { cert, key, ca, requestCert: true, rejectUnauthorized: true })
  return { host: `localhost:${port}`, caFile, stop }
}

async function ensureSelfSignedCertificate(data: string): Promise<ServerCertificate> {
  const [certFile, keyFile] = [join(data, 'localhost.pem'), join(data, 'localhost.key')]
  if (!existsSync(certFile) || !existsSync(keyFile)) {
    const { issueCertificate } = await import('./certificates.ts')
    const { cert, key } = await issueCertificate({
      name: 'CN=localhost',
      altNames: [{ type: 'dns', value: 'localhost' }],
    })
    writeFileSync(keyFile, key, { mode: 0o600 })
    writeFileSync(certFile, cert)
  }
  return { cert: readFileSync(certFile, 'utf8'), key: readFileSync(keyFile, 'utf8'), caFile: certFile }
}
