import { spawnSync } from 'node:child_process'
import { readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import * as rp from 'assent/rp'
import { expect, test } from 'vitest'
import { PROJECT_ROOT } from '../infra/build/cache.ts'
import { configure } from '../infra/config/configuration.ts'
import { useScratch } from './support/scratch.ts'

const scratch = useScratch()
const read = (path) => readFileSync(join(PROJECT_ROOT, path), 'utf8')

const PUBLIC_FILES = [
  ...['infra/config/props.ts', 'infra/construct/assent.ts', 'lib/base/proofs/errors.ts'],
  ...readdirSync(join(PROJECT_ROOT, 'lib/rp')).map((name) => `lib/rp/${name}`),
]

/** Each doc comment without its stars, and the line of code that follows it. */
const commentsIn = (source) =>
  [...source.matchAll(/\/\*\*(.*?)\*\/\n([^\n]*)/gs)].map(([, text, code]) => ({
    text: text.replace(/^ *\* ?/gm, ''),
    code,
  }))
const comments = PUBLIC_FILES.flatMap((file) => commentsIn(read(file)))

/** Each prop's comment and path, such as `['sms', 'countries']`. The indentation shows the nesting. */
const propsSource = read('infra/config/props.ts').split('export interface AssentProps')[1]
const parents = []
const props = commentsIn(propsSource).map(({ text, code }) => {
  const [, indent, name, optional] = /^( +)readonly (\w+)(\?)?/.exec(code)
  parents.splice(indent.length / 2 - 1, parents.length, name)
  return { path: [...parents], optional, text }
})

test.each(Object.keys(rp))('%s has an example and, if it is a function, lists its errors', (name) => {
  const { text, code } = comments.find(({ code }) => new RegExp(`^export .*(function|class) ${name}\\b`).test(code))
  expect(text).toContain('@example')
  if (code.includes('function')) expect(text).toContain('@throws')
})

test('every prop has a comment, and every optional one states its default', () => {
  expect(props).toHaveLength(propsSource.match(/readonly \w+\??:/g).length)
  expect(props.filter(({ optional, text }) => optional && !text.includes('@default'))).toEqual([])
})

test('the stated defaults are the real ones', () => {
  const { settings, ...others } = configure({ clientIdDocuments: { hosts: 'all' } })
  const defaults = { ...settings, ...others }
  // A default that starts with a dash is described in words, and mutual TLS has no defaults until it is turned on.
  const stated = props
    .map(({ path, text }) => ({ path, value: /@default ([^-].*)/.exec(text)?.[1] }))
    .filter(({ path, value }) => value && path[0] !== 'mutualTls')

  expect(stated.length).toBeGreaterThan(20)
  for (const { path, value } of stated) expect(defaults).toHaveProperty(path, JSON.parse(value.replaceAll("'", '"')))
})

test('every example compiles', () => {
  const programs = comments.flatMap(({ text }) => /@example\n```ts\n(.*?)```/s.exec(text)?.[1] ?? [])
  const values = props.flatMap(({ path, text }) => {
    const value = /@example (.*)/s.exec(text)?.[1]
    const type = path.reduce((outer, name) => `Member<${outer}>['${name}']`, 'AssentProps')
    return value ? `;(${value}) satisfies ${type}` : []
  })
  const header =
    "import type { AssentProps } from 'assent'\ntype Member<T> = T extends readonly (infer U)[] ? U : T & {}"
  expect(Math.min(programs.length, values.length)).toBeGreaterThan(10)

  const folder = scratch.folder()
  const paths = { assent: [join(PROJECT_ROOT, 'infra/index.ts')], 'assent/rp': [join(PROJECT_ROOT, 'lib/rp/index.ts')] }
  const tsconfig = {
    extends: join(PROJECT_ROOT, 'tsconfig.json'),
    compilerOptions: { paths },
    include: ['*.mts', join(PROJECT_ROOT, 'lib/**/*.d.ts')],
  }
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(tsconfig))
  symlinkSync(join(PROJECT_ROOT, 'node_modules'), join(folder, 'node_modules'))
  for (const [index, source] of [...programs, [header, ...values].join('\n')].entries()) {
    writeFileSync(join(folder, `example-${index}.mts`), source)
  }
  const tsc = join(PROJECT_ROOT, 'node_modules/typescript/bin/tsc')
  const { stdout, status } = spawnSync(process.execPath, [tsc], { cwd: folder, encoding: 'utf8' })
  expect({ stdout, status }).toEqual({ stdout: '', status: 0 })
})
