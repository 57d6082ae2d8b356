import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'

function find(...names) {
  const folders = (process.env.PATH ?? '').split(delimiter)
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).find((path) => existsSync(path))
}

/** The programs that npm cannot install. Tests that need a missing one are skipped, and the run says so. */
export const chromium = process.env.CHROMIUM ?? find('chromium', 'chromium-browser', 'google-chrome')
/** Does with half the work what most browser tests need. */
export const headlessShell = process.env.CHROMIUM ? undefined : find('chromium-headless-shell')
