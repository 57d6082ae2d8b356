import { createHash } from 'node:crypto'
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs'
import { createRequire } from 'node:module'
import { homedir } from 'node:os'
import { dirname, join } from 'node:path'

/** Resolved through the package's own name, because this module is at a different depth once it is installed. */
export const PROJECT_ROOT: string = dirname(createRequire(import.meta.url).resolve('assent/package.json'))

/** A checkout caches in node_modules. An installed package may be read-only, so it uses the user's cache folder. */
const CACHE = existsSync(join(PROJECT_ROOT, 'functions'))
  ? join(PROJECT_ROOT, 'node_modules', '.cache', 'assent')
  : join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'assent')

/** Hashes everything that goes into a build: the sources in `folders`, and the locked dependencies. */
export function fingerprint(folders: string[]): string {
  const sources = folders.flatMap((folder) =>
    readdirSync(join(PROJECT_ROOT, folder), { recursive: true, encoding: 'utf8' })
      .filter((name) => name.endsWith('.ts'))
      .map((name) => join(folder, name)),
  )
  const hash = createHash('sha256')
  for (const file of [...sources.sort(), 'package-lock.json'])
    hash.update(file).update(readFileSync(join(PROJECT_ROOT, file)))
  return hash.digest('hex').slice(0, 20)
}

/** The folder that holds the build of this name, if it has been made. */
export function findBuild(name: string): string | undefined {
  return existsSync(join(CACHE, name)) ? join(CACHE, name) : undefined
}

/** Builds in a scratch folder and then renames it, so that nobody ever sees half a build. */
export function makeBuild(name: string, build: (folder: string) => void): string {
  mkdirSync(CACHE, { recursive: true })
  const scratch = mkdtempSync(join(CACHE, 'scratch-'))
  try {
    build(scratch)
    renameSync(scratch, join(CACHE, name))
  } catch (error) {
    rmSync(scratch, { recursive: true, force: true })
    // Another process may have finished the same build first.
    if (!findBuild(name)) throw error
  }
  return join(CACHE, name)
}
