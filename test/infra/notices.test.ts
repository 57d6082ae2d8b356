import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { bundle } from '../../infra/build/bundles.ts'
import { thirdPartyNotices } from '../../infra/build/notices.ts'
import { useScratch } from '../support/scratch.ts'

const scratch = useScratch()

/** Bundles a program that uses the package `used` and imports `unused` without using it. */
function noticesFor(manifest, files = {}) {
  const folder = scratch.folder()
  const project = {
    'main.js': "import { value } from '@scope/used'\nimport { other } from 'unused'\nconsole.log(value)",
    'node_modules/unused/package.json': '{ "name": "unused", "version": "1.0.0" }',
    'node_modules/unused/index.js': 'export const other = 1',
    'node_modules/@scope/used/package.json': JSON.stringify({ name: '@scope/used', version: '1.2.3', ...manifest }),
    'node_modules/@scope/used/index.js': 'export const value = Math.random()',
    ...Object.fromEntries(Object.entries(files).map(([name, text]) => [`node_modules/@scope/used/${name}`, text])),
  }
  for (const [path, content] of Object.entries(project)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true })
    writeFileSync(join(folder, path), content)
  }
  return thirdPartyNotices([bundle(join(folder, 'main.js'), join(folder, 'out'))])
}

test('a bundled package is listed with its licence and notice, and an unused one is left out', () => {
  const notices = noticesFor({ license: 'Apache-2.0' }, { 'LICENSE.md': 'The terms.', NOTICE: 'The credits.' })
  expect(notices).toContain('@scope/used 1.2.3\nLicence: Apache-2.0\n\nThe terms.\n\nThe credits.')
  expect(notices).not.toContain('unused')
})

test('a package without a licence file gets the standard text of the licence that it declares', () => {
  expect(noticesFor({ license: 'MIT' })).toContain('Permission is hereby granted')
})

test.each([undefined, 'UNLICENSED', 'SEE LICENSE IN missing.txt'])('the licence %s fails the build', (license) => {
  expect(() => noticesFor({ license })).toThrow(/@scope\/used 1\.2\.3 is bundled, but .* no licence/)
})
