import { execFile } from 'node:child_process'
import { existsSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { createRemoteJWKSet, jwtVerify } from 'jose'
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { serve } from '../../infra/local/servers.ts'
import { useCommand } from '../support/command.ts'
import { eventually } from '../support/eventually.ts'
import { basic, bodyOf, send } from '../support/http.ts'
import { useScratch } from '../support/scratch.ts'

const scratch = useScratch()
const run = useCommand()

/** Does what a newcomer does: pastes the commands, opens the link that then appears, and approves. */
async function followInstructions(command, paste = command.paste) {
  const earlier = command.links.length
  const pasted = promisify(execFile)('sh', ['-c', paste], { env: { PATH: process.env.PATH }, timeout: 50_000 })
  const link = await eventually(() => command.links[earlier])
  const { text: page } = await send(link)
  await send(link, { form: { decision: 'approve' } })
  return { link, page, tokens: JSON.parse((await pasted).stdout) }
}

async function expectNothingLeft(command) {
  expect(existsSync(command.infoFile)).toBe(false)
  await expect.poll(() => command.countProcesses()).toBe(0)
}

describe('a first start', () => {
  const data = join(scratch.folder(), 'my data')
  const first = {}
  beforeAll(async () => {
    first.command = run('--port', '0', '--data', data)
    first.info = await first.command.ready()
    Object.assign(first, await followInstructions(first.command))
  })

  test('prints commands that give tokens once the printed link is approved', async () => {
    const { issuer } = first.info

    expect(first.page).toContain('Demo Bank')
    expect(first.page).toContain('Order 42')
    await jwtVerify(first.tokens.id_token, createRemoteJWKSet(new URL(`${issuer}/jwks`)), { issuer })
    expect(first.command.stderr).toBe('')
  })

  test('writes local.json, whose admin client works', async () => {
    const loopbackUrl = expect.stringMatching(/^http:\/\/127\.0\.0\.1:\d+/)
    expect(first.info).toMatchObject({
      issuer: expect.stringMatching(/^http:\/\/localhost:\d+$/),
      sms_url: loopbackUrl,
      calls_url: loopbackUrl,
      dynamodb_url: loopbackUrl,
    })

    const { issuer, admin } = first.info
    const form = { grant_type: 'client_credentials' }
    const { scope } = bodyOf(
      await send(`${issuer}/token`, { form, headers: basic(admin.client_id, admin.client_secret) }),
    )
    expect(scope.split(' ').sort()).toEqual(['admin', 'authenticator'])
  })

  test('writes an initial access token that registers a client, and does not print it', async () => {
    const { issuer, initial_access_token: bearer } = first.info
    const json = { redirect_uris: ['https://client.example/cb'] }
    const { scope } = bodyOf(await send(`${issuer}/register`, { json, bearer }), 201)

    expect(scope).toBe('openid profile email phone address offline_access question')
    expect(first.command.stdout).not.toContain(bearer)
  })

  test('keeps its files from other accounts, and the admin secret off the terminal', () => {
    const modeOf = (name) => statSync(join(data, name)).mode & 0o777

    expect(['.', 'local.json', 'secrets.json', 'demo.json'].map(modeOf)).toEqual([0o700, 0o600, 0o600, 0o600])
    expect(first.command.stdout).not.toContain(first.info.admin.client_secret)
  })

  test('listens on loopback only', () => {
    expect(new Set(first.command.addresses)).toEqual(new Set(['127.0.0.1']))
  })

  test('gives the texts to one number at sms_url', async () => {
    const textsTo = async (number) => bodyOf(await send(`${first.info.sms_url}?to=${encodeURIComponent(number)}`))

    expect(await textsTo('+12025550100')).toEqual([{ to: '+12025550100', text: expect.stringContaining(first.link) }])
    expect(await textsTo('+12025550199')).toEqual([])
  })

  test('gives the calls since the last look at calls_url', async () => {
    const calls = async () => bodyOf(await send(first.info.calls_url))
    const queued = { function: 'backchannel', service: 'sqs', operation: expect.stringMatching(/^SendMessage/) }
    const stored = { function: 'backchannel', service: 'dynamodb', operation: 'PutItem' }

    expect(await calls()).toEqual(expect.arrayContaining([queued, stored]))
    expect(await calls()).not.toContainEqual(stored)
  })

  test('is not disturbed by a second stack on its data folder, which is refused', async () => {
    const second = run('--port', '0', '--data', data)

    expect(await second.status).toBe(1)
    expect(second.stderr).toMatch(/^.*my data is in use by another local stack.*--data\.\n$/)
    expect(JSON.parse(readFileSync(first.command.infoFile, 'utf8'))).toEqual(first.info)
    expect((await followInstructions(first.command)).tokens).toHaveProperty('id_token')
  })

  test('stops on SIGINT, and starts again with its users, clients, keys and tokens, and stops on SIGTERM', async () => {
    const { issuer, admin } = first.info
    const keys = bodyOf(await send(`${issuer}/jwks`))
    expect(first.command.countProcesses()).toBeGreaterThan(1)
    expect(await first.command.stop('SIGINT')).toBe(0)
    await expectNothingLeft(first.command)

    const again = run('--port', new URL(issuer).port, '--data', data)
    expect(await again.ready()).toMatchObject({ issuer, admin })
    expect(again.paste).toBe(first.command.paste)
    expect(bodyOf(await send(`${issuer}/jwks`))).toEqual(keys)
    expect(bodyOf(await send(`${issuer}/userinfo`, { bearer: first.tokens.access_token })).name).toBe('Demo User')
    expect((await followInstructions(again)).tokens).toHaveProperty('id_token')

    expect(await again.stop('SIGTERM')).toBe(0)
    await expectNothingLeft(again)
  })

  test('leaves no process and no lock when it is killed outright', async () => {
    await first.command.stop('SIGTERM')
    const killed = run('--port', '0', '--data', data)
    await send(`${(await killed.ready()).issuer}/jwks`)
    await killed.stop('SIGKILL')
    await expect.poll(() => killed.countProcesses()).toBe(0)

    const { issuer } = await run('--port', '0', '--data', data).ready()
    expect((await send(`${issuer}/jwks`)).status).toBe(200)
  })
})

describe('a start that cannot succeed says why, with no stack trace', () => {
  async function expectRefusal(flags, cause) {
    const command = run('--port', '0', '--data', scratch.folder(), ...flags)

    expect(await command.status).toBe(1)
    expect(command.stderr).toMatch(cause)
    expect(command.stderr).not.toMatch(/^\s+at /m)
    await expectNothingLeft(command)
  }

  test.each([
    ['an unknown flag', () => ['--prot', '4000'], /--prot.*--port 4000/s],
    ['a port that is no number', () => ['--port', '40o0'], /--port must be a number/],
    ['an empty flag', () => ['--config', ''], /--config must not be empty/],
    ['an issuer with a path', () => ['--issuer', 'https://assent.example/op'], /--issuer must have no path/],
    ['a mistake in the configuration', () => ['--config', scratch.file('{"pollInterval": "2"}')], /pollInterval/],
  ])('for %s', (_name, flagsOf, cause) => expectRefusal(flagsOf(), cause))

  test('for a busy port', async () => {
    const busy = await serve(async () => ({ status: 204 }))
    onTestFinished(busy.stop)
    await expectRefusal(['--port', String(busy.port)], `Port ${busy.port} is in use`)
  })
})
