import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { PROJECT_ROOT } from '../infra/build/cache.ts'

const pages = [
  'README.md',
  ...readdirSync(join(PROJECT_ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
]

const anchorsOf = (path) =>
  [...readFileSync(path, 'utf8').matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  )

test.each(pages)('every link in %s leads somewhere', (page) => {
  const path = join(PROJECT_ROOT, page)
  const broken = [...readFileSync(path, 'utf8').matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].filter(
    ([, file, anchor]) => {
      const target = file ? join(dirname(path), file) : path
      return !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor))
    },
  )
  expect(broken.map(([link]) => link)).toEqual([])
})

test('no row of the specifications table says Supported and then describes a deviation', () => {
  const rows = readFileSync(join(PROJECT_ROOT, 'docs/specifications.md'), 'utf8').split('\n')
  const supported = rows.filter((row) => row.includes('| Supported |'))
  const deviation = /\b(not|never|no other|adds?|also|beside|ignored|refused|unlike|instead|except|although|but)\b/i
  expect(supported.length).toBeGreaterThan(0)
  expect(supported.filter((row) => deviation.test(row))).toEqual([])
})
