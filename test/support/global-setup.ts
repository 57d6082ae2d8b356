import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { withLocalDefaults } from '../../infra/local/stack.ts'
import { synthesize } from '../../infra/local/template.ts'
import { issueCertificates } from './certificates.ts'
import { chromium } from './programs.ts'

export default async function setup(project) {
  // A worker's spare stack ends with the worker, and leaves its folder behind.
  const folder = mkdtempSync(join(tmpdir(), 'assent-'))
  project.provide('stacksFolder', folder)

  const mutualTls = await issueCertificates(folder)
  project.provide('mutualTls', mutualTls)

  // Once here, so that the test files find it in the cache.
  await synthesize(withLocalDefaults({}))

  return () => {
    rmSync(folder, { recursive: true, force: true })
    if (!chromium) console.warn('Skipped the tests in test/browser: Chromium is not on the PATH (or set CHROMIUM).')
  }
}
