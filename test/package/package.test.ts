import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { PROJECT_ROOT } from '../../infra/build/cache.ts'
import { eventually } from '../support/eventually.ts'
import { bodyOf, send } from '../support/http.ts'
import { execWith, INSTALL, userEnvironment } from '../support/npm.ts'
import { useScratch } from '../support/scratch.ts'

const scratch = useScratch()

const APP = `import { App, Stack } from 'aws-cdk-lib'
import { Assent } from 'assent'
const app = new App({ outdir: 'cdk.out' })
new Assent(new Stack(app, 'Login'), 'Assent', { sms: { countries: ['US'] } })
app.synth()`

const TYPED = `import { Assent, type AssentProps } from 'assent'
import { type Statement, verifyStatement } from 'assent/rp'
export const uses: [typeof Assent, (token: string, checks: never) => Promise<Statement>] = [Assent, verifyStatement]
// @ts-expect-error
export const props: AssentProps = { pollInterval: '5' }`

const env = userEnvironment()
const exec = execWith(env)

let project
beforeAll(() => {
  project = scratch.folder()
  writeFileSync(join(project, 'package.json'), '{ "private": true, "type": "module" }')
  Object.assign(env, { XDG_CACHE_HOME: join(project, 'cache'), CDK_VALIDATION: 'false' })
})

const SOURCES = {
  'npm pack': async () => {
    const folder = scratch.folder()
    await exec(PROJECT_ROOT, 'npm', 'pack', '--pack-destination', folder)
    return join(folder, readdirSync(folder)[0])
  },
  // It takes the last commit, so a change shows here only once it is committed.
  'a git URL': async () => `git+${pathToFileURL(PROJECT_ROOT)}`.replace(/\/$/, ''),
}

// Both go into one project in turn, so that the dependencies are fetched once.
describe.each(Object.keys(SOURCES))('installed from %s', (source) => {
  const assent = (...args) => exec(project, join(project, 'node_modules/.bin/assent'), ...args)

  beforeAll(async () => {
    for (const stale of ['node_modules/assent', 'cdk.out', 'cache', '.assent'])
      rmSync(join(project, stale), { recursive: true, force: true })
    await exec(project, 'npm', ...INSTALL, await SOURCES[source]())
  }, 400_000)

  test('a five-line app synthesizes from the prebuilt bundles', async () => {
    writeFileSync(join(project, 'app.js'), APP)
    await exec(project, process.execPath, 'app.js')
    const assets = readdirSync(join(project, 'cdk.out')).filter((name) =>
      existsSync(join(project, 'cdk.out', name, 'index.mjs')),
    )

    expect(assets).toHaveLength(readdirSync(join(PROJECT_ROOT, 'functions')).length)
    const unneeded = ['esbuild', 'tsx', 'assent/lib', '@middy/core', '@simplewebauthn/server', 'web-push']
    expect(unneeded.filter((name) => existsSync(join(project, 'node_modules', name)))).toEqual([])
  })

  test('has the notices of the bundled packages', () => {
    const notices = readFileSync(join(project, 'node_modules/assent/dist/THIRD-PARTY-NOTICES.txt'), 'utf8')
    const names = [...notices.matchAll(/^(\S+) \d\S+\nLicence: /gm)].map(([, name]) => name)
    expect(names).toEqual(expect.arrayContaining(['jose', '@middy/core', '@smithy/core']))
    expect(names).not.toContain('esbuild')
    expect(notices).toMatch(/^web-push \d\S+\nLicence: MPL-2.0$/m)
  })

  test('assent local runs a flow', async () => {
    const local = spawn(join(project, 'node_modules/.bin/assent'), ['local', '--port', '0'], {
      cwd: project,
      env,
      stdio: ['ignore', 'ignore', 'inherit'],
    })
    onTestFinished(() => local.kill() && once(local, 'exit'))
    const infoFile = join(project, '.assent/local.json')
    await eventually(() => existsSync(infoFile))
    const { sms_url } = JSON.parse(readFileSync(infoFile, 'utf8'))

    const answer = assent('ask', 'demo@assent.example', 'Release it?')
    const { text } = await eventually(async () => bodyOf(await send(sms_url))[0])
    await send(text.match(/http:\S+/)[0], { form: { decision: 'approve' } })
    expect(await answer).toBe('yes\n')
  })

  test('has its types, and assent/rp loads nothing of AWS', async () => {
    writeFileSync(join(project, 'typed.ts'), TYPED)
    const flags = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', 'typed.ts']
    await exec(project, process.execPath, join(PROJECT_ROOT, 'node_modules/typescript/bin/tsc'), ...flags)

    const importsOf = (file) =>
      [...readFileSync(join(project, 'node_modules/assent/dist', file), 'utf8').matchAll(/ from "(.*)";$/gm)].flatMap(
        ([, name]) => (name.startsWith('.') ? importsOf(name) : [name]),
      )
    expect(new Set(importsOf('rp.js').filter((name) => !name.startsWith('node:')))).toEqual(new Set(['jose']))
  })
})
