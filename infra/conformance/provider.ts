import { appendFileSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { KEY_CACHE } from '../../lib/data/keys/keyring.ts'
import { AdminApi } from '../admin/admin-api.ts'
import { issueCertificate } from '../local/certificates.ts'
import { issueInitialAccessToken } from '../local/demo.ts'
import { adminAccessTo } from '../local/gateway-client.ts'
import type { Running } from '../local/servers.ts'
import { type LocalStack, startLocalStack, withLocalDefaults } from '../local/stack.ts'
import { type Assembly, synthesize } from '../local/template.ts'
import { startApprover } from './approver.ts'
import { type ClientCredentials, createCredentials } from './credentials.ts'

/** The template that every plan runs against, and two clients whose certificates it trusts. */
export interface Build {
  assembly: Assembly
  clients: ClientCredentials[]
}

/** A local stack, with what a module needs in order to use it. */
export interface TestedProvider extends Running {
  stack: LocalStack
  api: AdminApi
  clients: ClientCredentials[]
  initialAccessToken: string
  approverUrl: string
}

export async function buildProvider(): Promise<Build> {
  const authority = await issueCertificate({ name: 'CN=Conformance clients', authority: true })
  const clients = await Promise.all(['CN=First', 'CN=Second'].map((subject) => createCredentials(subject, authority)))
  const folder = mkdtempSync(join(tmpdir(), 'assent-conformance-'))
  const file = join(folder, 'authority.pem')
  try {
    writeFileSync(file, authority.cert)
    return { clients, assembly: await synthesize(withLocalDefaults({ mutualTls: { authorities: [file] } })) }
  } finally {
    rmSync(folder, { recursive: true })
  }
}

/** Starts an empty stack. Each plan needs its own, because a second key rotation has to wait hours for the first. */
export async function startProvider({ assembly, clients }: Build, folder: string): Promise<TestedProvider> {
  mkdirSync(folder, { recursive: true })
  const data = mkdtempSync(join(tmpdir(), 'assent-conformance-'))
  const removeData = (): void => rmSync(data, { recursive: true, force: true })
  process.once('exit', removeData)
  const stack = await startLocalStack(assembly, {
    port: 0,
    data,
    https: true,
    extraCaFile: process.env.NODE_EXTRA_CA_CERTS,
    onLog: (_name, line) => appendFileSync(join(folder, 'functions.log'), `${line}\n`),
  })
  const api = new AdminApi(adminAccessTo(stack.info))
  const approver = await startApprover(api)
  const stop = async (): Promise<void> => {
    await approver.stop()
    await stack.stop()
    process.off('exit', removeData)
    removeData()
  }
  const initialAccessToken = await issueInitialAccessToken(api)
  return { stack, api, clients, initialAccessToken, approverUrl: approver.url, stop }
}

/** Publishes new keys, and returns once no function can have the old list cached. */
export async function rotateKeys({ functions, info }: LocalStack): Promise<void> {
  const setup = functions.find(({ id }) => info.outputs.SetupFunction.split(':').at(-1) === id)
  if (!setup) throw new Error('The stack has no setup function.')
  await setup.invoke({ action: 'rotate' })
  await sleep(KEY_CACHE)
}
