import { readFileSync } from 'node:fs'
import { isBuiltin } from 'node:module'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { PROJECT_ROOT } from '../../infra/build/cache.ts'
import { compileModules, ENTRY_POINTS } from '../../infra/build/compile.ts'
import { useScratch } from '../support/scratch.ts'

const scratch = useScratch()
const read = (file) => JSON.parse(readFileSync(join(PROJECT_ROOT, file), 'utf8'))

/**
 * Listed only to hold its version down. fauxqs needs it through fastify, and its later releases depend on a `cookie`
 * that requires Node 22. An entry in `overrides` would have no effect in a project that installs Assent.
 */
const PINNED = ['light-my-request']

function packagesImportedBy(entryPoints) {
  const names = Object.values(compileModules(entryPoints, scratch.folder()).outputs)
    .flatMap(({ imports }) => imports)
    .filter(({ external, path }) => external && !isBuiltin(path))
    .map(({ path }) => /^(@[^/]+\/)?[^/]+/.exec(path)[0])
  return [...new Set(names)]
}

test('the dependencies are exactly the packages that dist/ imports', () => {
  const { dependencies, peerDependencies } = read('package.json')
  expect([...packagesImportedBy(ENTRY_POINTS), ...PINNED].sort()).toEqual(
    Object.keys({ ...dependencies, ...peerDependencies }).sort(),
  )
})

test('assent/rp imports only jose', () => {
  expect(packagesImportedBy({ rp: ENTRY_POINTS.rp })).toEqual(['jose'])
})

test('the lock file records no download address', () => {
  expect(Object.entries(read('package-lock.json').packages).filter(([, { resolved }]) => resolved)).toEqual([])
})
