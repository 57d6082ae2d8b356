import { execFileSync } from 'node:child_process'
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { PROJECT_ROOT } from './cache.ts'
import { compileDeclarations, compileModules, ENTRY_POINTS } from './compile.ts'

// `npm run pack:rp -- FOLDER` packs assent-rp, which is `assent/rp` with `jose` as its only dependency.

/** The folders whose declarations make up the types of `assent/rp`. */
const SOURCE_FOLDERS = ['lib/rp', 'lib/base/proofs']

function fail(problem: string): never {
  console.error(`${problem}\nUsage: npm run pack:rp -- FOLDER`)
  process.exit(2)
}

function createDestination([folder, ...others]: string[]): string {
  if (!folder || folder.startsWith('-') || others.length > 0) fail('Name one folder to write the package to.')
  // npm runs a script in the project's root, and sets INIT_CWD to the folder in which the user ran npm.
  const destination = resolve(process.env.INIT_CWD ?? '.', folder)
  try {
    mkdirSync(destination, { recursive: true })
  } catch (error) {
    fail(`${destination} cannot be used as a folder (${(error as NodeJS.ErrnoException).code}).`)
  }
  return destination
}

function manifest(): object {
  const assent = JSON.parse(readFileSync(join(PROJECT_ROOT, 'package.json'), 'utf8'))
  return {
    name: 'assent-rp',
    version: assent.version,
    description:
      "Helpers for Assent's relying parties: ask a question, and verify answers, callbacks and bound tokens.",
    license: assent.license,
    type: 'module',
    private: assent.private,
    exports: { '.': assent.exports['./rp'], './package.json': './package.json' },
    files: ['dist'],
    engines: assent.engines,
    dependencies: { jose: assent.dependencies.jose },
  }
}

function buildPackage(folder: string): void {
  compileModules({ rp: ENTRY_POINTS.rp }, join(folder, 'dist'))
  // This also writes the construct's declarations, which are left outside dist/ and so are not packed.
  compileDeclarations(join(folder, 'declarations'))
  for (const source of SOURCE_FOLDERS) {
    cpSync(join(folder, 'declarations', source), join(folder, 'dist', 'types', source), { recursive: true })
  }
  cpSync(join(PROJECT_ROOT, 'lib', 'rp', 'README.md'), join(folder, 'README.md'))
  cpSync(join(PROJECT_ROOT, 'LICENSE'), join(folder, 'LICENSE'))
  writeFileSync(join(folder, 'package.json'), `${JSON.stringify(manifest(), null, 2)}\n`)
}

const destination = createDestination(process.argv.slice(2))
const scratch = mkdtempSync(join(tmpdir(), 'assent-rp-'))
try {
  buildPackage(scratch)
  const flags = ['--pack-destination', destination, '--loglevel', 'error']
  const tarball = execFileSync('npm', ['pack', scratch, ...flags], { cwd: scratch, encoding: 'utf8' }).trim()
  console.log(join(destination, tarball))
} finally {
  rmSync(scratch, { recursive: true, force: true })
}
