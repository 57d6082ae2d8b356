import { readdirSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { basename, join } from 'node:path'
import { PROJECT_ROOT } from './cache.ts'

const PAGE_SCRIPTS = 'lib/pages/browser'

/** Compiles one TypeScript file to a classic script that older phones can run. */
export function compileBrowserScript(path: string): string {
  const { transformSync } = createRequire(import.meta.url)('esbuild') as typeof import('esbuild')
  const source = readFileSync(join(PROJECT_ROOT, path), 'utf8')
  return transformSync(source, { loader: 'ts', format: 'iife', target: 'es2021', minify: true }).code.trim()
}

/** The constants that lib/pages/scripts.ts declares: `COMPILED_WEB_PUSH` holds web-push.ts, and so on. */
export function pageScriptDefinitions(): Record<string, string> {
  const definitions = readdirSync(join(PROJECT_ROOT, PAGE_SCRIPTS)).map((file) => [
    `COMPILED_${basename(file, '.ts').replaceAll('-', '_').toUpperCase()}`,
    JSON.stringify(compileBrowserScript(join(PAGE_SCRIPTS, file))),
  ])
  return Object.fromEntries(definitions)
}
