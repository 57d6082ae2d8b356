import { existsSync, readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { buildBundles } from './bundles.ts'
import { findBuild, fingerprint, makeBuild } from './cache.ts'

/** The files that the installed package has beside this module. A checkout builds them on demand instead. */
export const PREBUILT = { id: 'release-id', bundles: 'bundles' }

const idFile = new URL(PREBUILT.id, import.meta.url)

/** An id that changes whenever the source of the functions or of the template does. */
export function releaseId(): string {
  return existsSync(idFile) ? readFileSync(idFile, 'utf8') : fingerprint(['functions', 'lib', 'infra'])
}

/** A folder that holds each function's bundle under the function's name. */
export function bundlesFolder(): string {
  if (existsSync(idFile)) return fileURLToPath(new URL(PREBUILT.bundles, import.meta.url))
  const name = `bundles-${releaseId()}`
  return findBuild(name) ?? makeBuild(name, buildBundles)
}
