import { execFile } from 'node:child_process'
import { describe, expect, test } from 'vitest'
import { PROJECT_ROOT } from '../../infra/build/cache.ts'
import { useAssent } from '../support/assent.ts'
import { startEndpoint } from '../support/endpoint.ts'
import { basic, send } from '../support/http.ts'
import { CIBA } from '../support/relying-party.ts'
import { useScratch } from '../support/scratch.ts'
import { mockAws, quota, refusal, sandbox } from './aws.ts'
import { command, useOperator } from './operator.ts'

const assent = useAssent()
const scratch = useScratch()
const { cli, dataFolder, file } = useOperator(assent)
const json = async (...args) => (await cli(...args, '--json')).json

describe('the command line', () => {
  test('lists every command, and each has its own help', async () => {
    const { stdout, status } = await command('--help')
    const names = [...stdout.matchAll(/^ {2}assent ((?!local)[a-z-]+(?: [a-z-]+)?)/gm)].map(([, name]) => name)

    expect(status).toBe(0)
    expect(names).toEqual(expect.arrayContaining(['users import', 'clients add', 'keys rotate', 'ask', 'doctor']))
    for (const name of names) {
      const help = await command(...name.split(' '), '--help')
      expect(help).toMatchObject({ status: 0, stdout: expect.stringContaining(`  assent ${name} `) })
    }
  })

  test.each([
    [[], 'Exit status'],
    [['user', 'list'], 'There is no command user list'],
    [['users', 'list', '--colour'], '--colour'],
    [['users', 'show'], 'Usage: assent users show USER'],
    [['dead-letters', 'redrive', ' '], 'Usage'],
    [['dead-letters', 'redrive', '--client', ''], '--client must not be empty'],
    [['users', 'add', '--name', 'Ann'], 'Give --phone, --email or both'],
    [['users', 'add', '--set', 'address:={'], 'not JSON'],
    [['users', 'list', '--region', 'eu-west-1'], 'only with --stack'],
    [['clients', 'invite', '--expires', 'soon'], 'must be a time'],
    [['keys', 'rotate', '--kid', 'a'], 'only with --emergency'],
    [['trace', 'not-a-reference'], '32 hex digits'],
  ])('exits 2 for %j', async (args, message) => {
    expect(await cli(...args)).toMatchObject({ status: 2, stdout: '', stderr: expect.stringContaining(message) })
  })

  test('exits 3 when no stack runs on the folder', async () => {
    expect(await command('users', 'list', '--data', scratch.folder(), '--json')).toMatchObject({
      status: 3,
      json: { error: expect.stringContaining('No local stack is running') },
    })
  })

  test('gives its output and status to the shell', async () => {
    const args = ['infra/cli/main.ts', '--data', dataFolder(), '--json', 'users', 'show', 'nobody@example.org']
    const ended = await new Promise((resolve) => {
      execFile(process.execPath, ['--import', 'tsx', ...args], { cwd: PROJECT_ROOT }, (fault, stdout, stderr) =>
        resolve({ status: fault?.code, json: JSON.parse(stdout), stderr }),
      )
    })
    const error = 'No user has nobody@example.org.'

    expect(ended).toEqual({ status: 1, json: { error }, stderr: `${error}\n` })
  })
})

describe('users', () => {
  test('are added, listed, shown, changed and removed', async () => {
    const { sub } = await json('users', 'add', '--phone', '+33 6 39 98 00 01', '--name', 'Zoé', '--set', 'locale=fr')
    expect((await cli('users', 'list')).stdout).toMatch(new RegExp(`${sub} +\\+33639980001 +Zoé`))
    expect(await json('users', 'show', '+33639980001')).toMatchObject({ sub, locale: 'fr', transactions: [] })

    const changed = await json('users', 'update', sub, '--email', 'z@example.org', '--unset', 'locale', '--disable')
    expect(changed).toMatchObject({ email: 'z@example.org', disabled: true })
    expect(changed).not.toHaveProperty('locale')

    expect(await json('users', 'remove', 'z@example.org')).toEqual({ sub, removed: true })
    expect(await cli('users', 'show', sub)).toMatchObject({ status: 1 })
  })

  test('cannot share a number', async () => {
    const { phone_number } = await assent.newUser()

    expect(await cli('users', 'add', '--phone', phone_number)).toMatchObject({
      status: 1,
      stderr: 'another user has this phone_number\n',
    })
  })

  test('are not given a country by an import when the stack has no default region', async () => {
    expect((await json('users', 'import', file('phone\n33639980009'), '--dry-run')).errors).toEqual([
      { row: 2, error: 'phone_number "33639980009" needs a + and its country code' },
    ])
  })

  test('get an enrolment link, alone on standard output', async () => {
    const { stdout } = await cli('users', 'enrol', (await assent.newUser()).email, '--expires', '2h')

    expect(stdout).toMatch(/^http:\S+\n$/)
    expect((await fetch(stdout)).status).toBe(200)
  })

  test('lose their pending requests in a reset', async () => {
    const [user, client] = await Promise.all([assent.newUser(), assent.newClient()])
    await client.start(user)

    expect(await cli('users', 'reset', user.sub)).toMatchObject({ status: 0 })
    expect(await assent.inbox(user)).toEqual([])
  })
})

describe('clients', () => {
  test('are added, listed, shown, changed and removed, and the secret is shown once', async () => {
    const added = await json('clients', 'add', '--name', 'Bank')
    const { client_id, client_secret } = added
    expect(added).toMatchObject({ grant_types: [CIBA], backchannel_token_delivery_mode: 'poll' })
    expect(client_secret).toEqual(expect.any(String))
    expect((await cli('clients', 'list')).stdout).toMatch(new RegExp(`${client_id} +Bank`))

    expect(await json('clients', 'update', client_id, '--name', 'Shop')).toMatchObject({ client_name: 'Shop' })
    expect(await json('clients', 'update', client_id, '--disable')).toMatchObject({ disabled: true })
    expect(await json('clients', 'update', client_id, '--enable')).not.toHaveProperty('disabled')
    const { stdout } = await cli('clients', 'show', client_id)
    expect(stdout).toMatch(/client_name +Shop/)
    expect(stdout).not.toContain(client_secret)

    expect(await json('clients', 'remove', client_id)).toEqual({ client_id, removed: true })
    expect(await cli('clients', 'show', client_id)).toMatchObject({ status: 1 })
  })

  test.each([
    [['--scope', 'question'], ['client_credentials']],
    [['--mode', 'push', '--endpoint', 'https://rp.example/cb'], [CIBA]],
    [
      ['--redirect-uri', 'https://rp.example/cb', '--scope', 'openid offline_access'],
      ['authorization_code', 'refresh_token'],
    ],
  ])('get the grant types that %j need', async (flags, grant_types) => {
    expect(await json('clients', 'add', '--name', 'Bank', ...flags)).toMatchObject({ grant_types })
  })

  test('can use both secrets during an overlap', async () => {
    const old = await json('clients', 'add', '--name', 'Bank', '--scope', 'question')
    const next = await json('clients', 'rotate-secret', old.client_id, '--overlap', '1h')

    expect(next.client_secret).not.toBe(old.client_secret)
    for (const { client_secret } of [next, old]) {
      const request = { form: { grant_type: 'client_credentials' }, headers: basic(old.client_id, client_secret) }
      expect((await send(`${assent.issuer}/token`, request)).status).toBe(200)
    }
  })

  test('can register themselves with an invitation', async () => {
    const { initial_access_token: bearer } = await json('clients', 'invite', '--scope', 'openid', '--expires', '1h')
    const request = { bearer, json: { redirect_uris: ['https://rp.example/cb'] } }

    expect((await send(`${assent.issuer}/register`, request)).status).toBe(201)
  })

  test('are bounded by their invitation, and listed by it', async () => {
    const bounds = ['--grant', 'authorization_code', '--resource', 'urn:example:api', '--detail-type', 'order']
    const invitation = await json('clients', 'invite', ...bounds, '--max-clients', '1', '--max-pending', '7')
    const request = { bearer: invitation.initial_access_token, json: { redirect_uris: ['https://rp.example/cb'] } }
    const { client_id } = (await send(`${assent.issuer}/register`, request)).body

    expect(invitation).toMatchObject({
      grant_types: ['authorization_code'],
      resources: ['urn:example:api'],
      authorization_details_types: ['order'],
      max_clients: 1,
      max_pending: 7,
    })
    expect(await json('clients', 'list', '--registrar', invitation.id)).toMatchObject([{ client_id }])
  })
})

describe('doctor', () => {
  const resultsOf = (findings) => Object.fromEntries(findings.map(({ check, result }) => [check, result]))

  test('passes a sound stack, and leaves no user or client behind', async () => {
    const before = [await json('users', 'list'), await json('clients', 'list')]
    const { status, json: findings } = await cli('doctor', '--json')

    expect(resultsOf(findings)).toEqual({
      issuer: 'ok',
      'WWW-Authenticate': 'ok',
      'form decoding, 304': 'ok',
      'SMS sandbox': 'skipped',
      'concurrency quota': 'skipped',
    })
    expect(status).toBe(0)
    expect([await json('users', 'list'), await json('clients', 'list')]).toEqual(before)
  })

  test('fails behind a gateway that changes the issuer, drops the challenge and decodes a form', async () => {
    const { origin } = await startEndpoint(async ({ method, path, text, headers }) => {
      const { authorization = '', 'content-type': type = 'text/plain' } = headers
      const body = path === '/questions' ? text.replace('%2B', '+') : text || undefined
      const answer = await fetch(assent.issuer + path, {
        method,
        body,
        headers: { authorization, 'content-type': type },
      })
      return { status: answer.status, body: await answer.text() }
    })
    const data = dataFolder({ ...assent.stack.info, outputs: { Issuer: origin } })
    const { status, stdout } = await command('doctor', '--data', data)

    expect(stdout).toMatch(/^issuer +failed +discovery names/m)
    expect(stdout).toMatch(/^WWW-Authenticate +failed/m)
    expect(stdout).toMatch(/^form decoding, 304 +failed .* arrived as Café {3}100%/m)
    expect(status).toBe(1)
  })

  test.each([
    ['warns of the sandbox and a low quota', sandbox(true), quota(10), ['warning', 'warning'], 0],
    ['passes an account that is ready', sandbox(false), quota(1000), ['ok', 'ok'], 0],
    ['fails a check that it may not make', refusal('AuthorizationError', 'denied'), quota(1000), ['failed', 'ok'], 1],
  ])('with --stack %s', async (_case, GetSMSSandboxAccountStatus, GetAccountSettings, results, status) => {
    const { cli } = await mockAws(assent.stack.info, { GetSMSSandboxAccountStatus, GetAccountSettings })

    expect(await cli('doctor', '--json')).toMatchObject({
      status,
      json: ['ok', 'ok', 'ok', ...results].map((result) => ({ result })),
    })
  })

  test('exits 3 when the provider is down', async () => {
    const { origin } = await startEndpoint(502)
    const data = dataFolder({ ...assent.stack.info, outputs: { Issuer: origin } })

    expect(await command('doctor', '--data', data)).toMatchObject({
      status: 3,
      stdout: expect.stringContaining('answers 502, with no discovery document'),
    })
  })
})

describe('keys', () => {
  const kids = (keys, wanted) => keys.filter(({ status }) => status === wanted).map(({ kid }) => kid)

  test('rotate adds the next keys, and leaves the active ones signing', async () => {
    const active = kids(await json('keys', 'list'), 'active')
    const rotated = await json('keys', 'rotate')

    expect(kids(rotated, 'active')).toEqual(active)
    expect(kids(rotated, 'next')).toHaveLength(active.length)
  })

  test('an emergency withdraws the key that is named, and refuses an unknown one', async () => {
    const [kid] = kids(await json('keys', 'list'), 'active')
    const withdraw = () => cli('keys', 'rotate', '--emergency', '--no-wait', `--kid=${kid}`)

    expect(await withdraw()).toMatchObject({ status: 0, stdout: expect.not.stringContaining(kid) })
    expect(await withdraw()).toMatchObject({ status: 1, stderr: expect.stringContaining('there is no key') })
  })
})
