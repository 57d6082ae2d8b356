import { execFile } from 'node:child_process'
import { createPrivateKey, generateKeyPairSync, X509Certificate } from 'node:crypto'
import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import { promisify } from 'node:util'
import { decodeJwt } from 'jose'
import { afterAll, beforeAll, describe, expect, inject, onTestFinished, test, vi } from 'vitest'
import { PROJECT_ROOT } from '../../infra/build/cache.ts'
import { issueCertificate } from '../../infra/local/certificates.ts'
import { ensureHttpsCertificate } from '../../infra/local/https.ts'
import { parseIssuer } from '../../infra/local/issuer.ts'
import { serve } from '../../infra/local/servers.ts'
import { DAY } from '../../lib/base/runtime/clock.ts'
import { command } from '../cli/operator.ts'
import { useCommand } from '../support/command.ts'
import { eventually } from '../support/eventually.ts'
import { basic, bodyOf, send } from '../support/http.ts'
import { useScratch } from '../support/scratch.ts'

const scratch = useScratch()
const run = useCommand()
const execute = (file, args, env) =>
  promisify(execFile)(file, args, { cwd: PROJECT_ROOT, env: { PATH: process.env.PATH, ...env }, timeout: 50_000 })

const DEMO_NUMBER = '+12025550100'

/** One folder for both stacks, whose name a shell would split or choke on. */
const data = join(scratch.folder(), "the stack's data")
const cli = (...args) => command(...args, '--data', data)
let stack
let info
let tls

async function start(...flags) {
  stack = run('--port', '0', '--data', data, ...flags)
  info = await stack.ready()
  tls = { ca: readFileSync(info.ca_file, 'utf8') }
}

/** Runs `ask`, and approves the link that it causes. The link is opened at the gateway, whatever the issuer is. */
async function approving(ask, form = { decision: 'approve' }) {
  const earlier = stack.links.length
  const approve = async () => {
    const link = new URL(await eventually(() => stack.links[earlier]))
    expect(link.origin).toBe(info.issuer)
    await send(info.gateway_url + link.pathname, { form, tls })
  }
  return (await Promise.all([ask(), approve()]))[0]
}

function testTheStacksOwnTools() {
  test('the printed curl commands get tokens', async () => {
    const { stdout } = await approving(() => execute('sh', ['-c', stack.paste]))

    expect(decodeJwt(JSON.parse(stdout).id_token).iss).toBe(info.issuer)
  })

  test('the assent command works with no environment variable', async () => {
    const asked = await approving(() => cli('ask', DEMO_NUMBER, 'Deploy?', '--json'))
    expect(asked).toMatchObject({ status: 0, json: { answer: 'yes', iss: info.issuer } })

    const { transactions } = (await cli('users', 'show', DEMO_NUMBER, '--json')).json
    expect(await cli('trace', transactions[0].reference)).toMatchObject({ status: 0 })
    for (const words of ['clients list', 'keys list', 'dead-letters list', 'doctor']) {
      expect(await cli(...words.split(' '))).toMatchObject({ status: 0, stderr: '' })
    }
  })

  test('it listens on loopback only, and reports no error', () => {
    expect(new Set(stack.addresses)).toEqual(new Set(['127.0.0.1']))
    expect(stack.stderr).toBe('')
  })
}

describe('--https', () => {
  const { props, certificates } = inject('mutualTls')
  const pings = []
  let endpoint

  beforeAll(async () => {
    const authority = await issueCertificate({ name: "CN=A Developer's Own", authority: true })
    const altNames = [{ type: 'ip', value: '127.0.0.1' }]
    const certificate = await issueCertificate({ name: 'CN=Endpoint', altNames, issuer: authority })
    endpoint = await serve(async (_request, body) => pings.push(JSON.parse(body)) && { status: 204 }, 0, certificate)
    const NODE_EXTRA_CA_CERTS = relative(PROJECT_ROOT, scratch.file(authority.cert))
    await start('--https', '--config', scratch.file(JSON.stringify(props)), { NODE_EXTRA_CA_CERTS })
  })
  afterAll(() => Promise.all([endpoint.stop(), stack.stop('SIGTERM')]))

  test('openid-client completes a CIBA flow with no insecure option, and only if it trusts ca_file', async () => {
    const { client_id, client_secret } = JSON.parse(readFileSync(join(data, 'demo.json'), 'utf8'))
    const args = ['test/local/openid-client-flow.mjs', info.issuer, client_id, client_secret]
    const { stdout } = await approving(() => execute(process.execPath, args, { NODE_EXTRA_CA_CERTS: info.ca_file }))

    expect(info.issuer).toMatch(/^https:\/\/localhost:\d+$/)
    expect(JSON.parse(stdout)).toMatchObject({ iss: info.issuer, aud: client_id })
    await expect(execute(process.execPath, args)).rejects.toThrow('UNABLE_TO_VERIFY_LEAF_SIGNATURE')
    expect(stack.stdout).toContain('export NODE_EXTRA_CA_CERTS=')
  })

  describe.each(['@auth0/auth0-auth-js', 'auth0'])('%s', (library) => {
    const audience = 'https://api.example'

    async function register(method) {
      const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 })
      const jwks = { keys: [publicKey.export({ format: 'jwk' })] }
      const settings = { resources: [audience], id_token_scope_claims: true, token_endpoint_auth_method: method }
      const flags = Object.entries(method === 'private_key_jwt' ? { ...settings, jwks } : settings).flatMap(
        ([name, value]) => ['--set', `${name}:=${JSON.stringify(value)}`],
      )
      const scope = 'openid profile email offline_access'
      const { json } = await cli('clients', 'add', '--name', 'Agent', '--scope', scope, ...flags, '--json')
      const clientAssertionSigningKey = privateKey.export({ format: 'pem', type: 'pkcs8' })
      const proof = json.client_secret ? { clientSecret: json.client_secret } : { clientAssertionSigningKey }
      return { clientId: json.client_id, ...proof }
    }

    test.each(['client_secret_basic', 'private_key_jwt'])(
      'gets tokens for a client with %s, and aws-jwt-verify accepts the access token',
      async (method) => {
        const credentials = await register(method)
        const { sub, name } = (await cli('users', 'show', DEMO_NUMBER, '--json')).json
        const settings = JSON.stringify({ library, issuer: info.issuer, credentials, sub, audience })
        const env = { NODE_EXTRA_CA_CERTS: info.ca_file }
        const { stdout } = await approving(() =>
          execute(process.execPath, ['test/local/auth0-flows.mjs', settings], env),
        )

        expect(name).toBeTypeOf('string')
        expect(JSON.parse(stdout)).toMatchObject({
          access: { iss: info.issuer, sub, client_id: credentials.clientId },
          id: { sub, name },
        })
      },
    )
  })

  test('a ping reaches an https endpoint whose authority NODE_EXTRA_CA_CERTS names', async () => {
    const added = await cli('clients', 'add', '--name', 'Shop', '--mode', 'ping', '--endpoint', endpoint.url, '--json')
    const headers = basic(added.json.client_id, added.json.client_secret)
    const form = { scope: 'openid', login_hint: DEMO_NUMBER, client_notification_token: 'a'.repeat(32) }
    const { auth_req_id } = bodyOf(await approving(() => send(`${info.issuer}/bc-authorize`, { form, headers, tls })))

    expect(await eventually(() => pings[0])).toEqual({ auth_req_id })
  })

  test('the mutual TLS domain is served under the same authority, and still requires a certificate', async () => {
    const token = (options) => send(`${info.mtls_url}/token`, { form: {}, tls: options })

    expect(info.mtls_ca_file).toBe(info.ca_file)
    expect((await token({ ...tls, ...certificates.client })).body).toHaveProperty('error')
    await expect(token(tls)).rejects.toThrow()
  })

  test('the assent command refuses a gateway that ca_file does not vouch for', async () => {
    const folder = scratch.folder()
    const { caFile } = await ensureHttpsCertificate(folder)
    writeFileSync(join(folder, 'local.json'), JSON.stringify({ ...info, ca_file: caFile }))
    const { status, stderr } = await command('users', 'list', '--data', folder)

    expect(status).toBe(3)
    expect(stderr).toContain('UNABLE_TO_VERIFY_LEAF_SIGNATURE')
  })

  testTheStacksOwnTools()
})

describe('--https with a public --issuer whose tunnel is not running', () => {
  beforeAll(() => start('--https', '--issuer', 'HTTPS://Assent.Example/'))

  test('discovery names the issuer, and the start-up message says what is exposed', async () => {
    const discovery = bodyOf(await send(`${info.gateway_url}/.well-known/openid-configuration`, { tls }))

    expect(info.issuer).toBe('https://assent.example')
    expect(discovery).toMatchObject({ issuer: info.issuer, token_endpoint: `${info.issuer}/token` })
    expect(stack.stdout).toContain(`at ${info.gateway_url}, the gateway, and expose no other port`)
    expect(stack.stdout).toContain('the management API')
  })

  test('a client cannot register a callback on this machine', async () => {
    const endpoint = 'http://127.0.0.1:1/callback'
    const { status, stderr } = await cli('clients', 'add', '--name', 'Shop', '--mode', 'ping', '--endpoint', endpoint)

    expect(status).toBe(1)
    expect(stderr).toContain('must use https')
  })

  testTheStacksOwnTools()
})

describe('the certificate', () => {
  test('is a server certificate for loopback alone, and the key of its authority is not kept', async () => {
    const folder = scratch.folder()
    const { cert, key, caFile } = await ensureHttpsCertificate(folder)
    const [leaf, authority] = [cert, readFileSync(caFile)].map((pem) => new X509Certificate(pem))
    const keyFiles = readdirSync(folder).filter((name) => readFileSync(join(folder, name), 'utf8').includes('PRIVATE'))

    expect(leaf.subjectAltName).toBe('DNS:localhost, IP Address:127.0.0.1, IP Address:0:0:0:0:0:0:0:1')
    expect(leaf).toMatchObject({ ca: false, keyUsage: ['1.3.6.1.5.5.7.3.1'] })
    expect(Date.parse(leaf.validTo) - Date.parse(leaf.validFrom)).toBeLessThan(398 * DAY)
    expect(keyFiles).toEqual(['https.key'])
    expect(statSync(join(folder, 'https.key')).mode & 0o777).toBe(0o600)
    expect(authority.checkPrivateKey(createPrivateKey(key))).toBe(false)
    expect(await ensureHttpsCertificate(folder)).toEqual({ cert, key, caFile })
  })

  const other = () => issueCertificate({ name: 'CN=Other', authority: true })
  test.each([
    ['its authority is missing', (folder) => rmSync(join(folder, 'ca.pem'))],
    ['it is damaged', (folder) => writeFileSync(join(folder, 'https.pem'), 'damaged')],
    ['its key is another', async (folder) => writeFileSync(join(folder, 'https.key'), (await other()).key)],
    ['its authority is another', async (folder) => writeFileSync(join(folder, 'ca.pem'), (await other()).cert)],
    ['it is about to expire', () => vi.setSystemTime(Date.now() + 385 * DAY)],
  ])('is replaced when %s', async (_when, spoil) => {
    onTestFinished(() => vi.useRealTimers())
    const folder = scratch.folder()
    const before = await ensureHttpsCertificate(folder)
    await spoil(folder)
    const after = await ensureHttpsCertificate(folder)

    expect(after.cert).not.toBe(before.cert)
    expect(await ensureHttpsCertificate(folder)).toEqual(after)
  })
})

describe('the value of --issuer', () => {
  test.each([
    [' https://Assent.Example:443/ ', 'https://assent.example'],
    ['https://assent.example:8443', 'https://assent.example:8443'],
    ['http://localhost:8080', 'http://localhost:8080'],
  ])('%s becomes %s', (typed, issuer) => expect(parseIssuer(typed)).toBe(issuer))

  test.each([
    ['', 'must be a URL such as'],
    ['assent.example', 'must be a URL such as'],
    ['localhost:4000', 'must be a URL such as'],
    ['http://assent.example', 'must use https'],
    ['https://me:secret@assent.example', 'user name or a password'],
    ['https://assent.example/op', 'Did you mean https://assent.example?'],
    ['https://assent.example?a', 'no path, query or fragment'],
    ['https://assent.example#', 'no path, query or fragment'],
  ])('"%s" is refused', (typed, cause) => expect(() => parseIssuer(typed)).toThrow(cause))
})
