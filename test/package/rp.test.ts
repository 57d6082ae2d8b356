import { readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import * as source from 'assent/rp'
import { beforeAll, expect, test } from 'vitest'
import { PROJECT_ROOT } from '../../infra/build/cache.ts'
import { execWith, INSTALL, userEnvironment } from '../support/npm.ts'
import { useScratch } from '../support/scratch.ts'

const scratch = useScratch()
const exec = execWith(userEnvironment())

const PROGRAM = `import { generateKeyPairSync } from 'node:crypto'
import * as rp from 'assent-rp'
const expected = { redirect_uri: 'https://shop.example/cb', nonce: 'n-1' }
const key = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey
const url = await rp.answerSelfIssuedRequest(rp.createSelfIssuedRequest(expected), () => ({ key, claims: { name: 'A' } }))
const { claims } = await rp.verifySelfIssuedToken(new URLSearchParams(url.split('#')[1]).get('id_token'), expected)
console.log(JSON.stringify({ exports: Object.keys(rp), name: claims.name }))`

const TYPED = `import { type Statement, VerificationError, verifyStatement } from 'assent-rp'
export const statement: Statement = await verifyStatement('', { issuer: '', client_id: '', jwks: { keys: [] } })
export const error: Error = new VerificationError('')
// @ts-expect-error
await verifyStatement('', { issuer: '' })`

let project
const pack = (...args) => exec(project, 'npm', '--prefix', PROJECT_ROOT, 'run', '--silent', 'pack:rp', '--', ...args)

beforeAll(async () => {
  project = scratch.folder()
  writeFileSync(join(project, 'package.json'), '{ "private": true, "type": "module" }')
  // The folder does not exist yet, and is relative to where npm is run.
  const tarball = (await pack('vendor/new folder')).trim()
  await exec(project, 'npm', ...INSTALL, tarball)
}, 400_000)

test('assent-rp is packed into the named folder, and installs nothing but jose', () => {
  const list = (folder) => readdirSync(join(project, folder)).filter((name) => !name.startsWith('.'))
  expect(list('vendor/new folder')).toEqual([expect.stringMatching(/^assent-rp-.*\.tgz$/)])
  expect(list('node_modules')).toEqual(['assent-rp', 'jose'])
  expect(list('node_modules/assent-rp')).toEqual(['LICENSE', 'README.md', 'dist', 'package.json'])
})

test('it has the exports of assent/rp, and verifies a token', async () => {
  writeFileSync(join(project, 'program.js'), PROGRAM)
  expect(JSON.parse(await exec(project, process.execPath, 'program.js'))).toEqual({
    exports: Object.keys(source).sort(),
    name: 'A',
  })
})

test('its types are complete', async () => {
  writeFileSync(join(project, 'typed.ts'), TYPED)
  // Without --skipLibCheck, so that a declaration that was not packed is an error.
  const flags = ['--noEmit', '--strict', '--module', 'nodenext', '--types', 'node', '--typeRoots']
  const tsc = join(PROJECT_ROOT, 'node_modules/typescript/bin/tsc')
  const types = join(PROJECT_ROOT, 'node_modules/@types')
  expect(await exec(project, process.execPath, tsc, ...flags, types, 'typed.ts')).toBe('')
})

test.each([
  ['no folder', [], 'Usage: npm run pack:rp -- FOLDER'],
  ['a file', ['package.json'], 'package.json cannot be used as a folder'],
])('packing with %s says what is wrong', async (_, args, problem) => {
  await expect(pack(...args)).rejects.toMatchObject({ code: 2, stderr: expect.stringContaining(problem) })
})
