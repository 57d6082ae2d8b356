import { writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import type { BuildOptions, Metafile } from 'esbuild'
import { FUNCTIONS } from '../construct/function-specs.ts'
import { compileBrowserScript, pageScriptDefinitions } from './browser-scripts.ts'
import { PROJECT_ROOT } from './cache.ts'

/** Parts of the SDK are CommonJS and call `require`, which an ES module does not have. */
const BANNER = "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);"

/** The playground's browser script, which is kept beside the bundles. */
export const PLAYGROUND_SCRIPT = 'playground.js'

/** Writes each function's bundle into `folder`, under the function's name, and returns what went into each. */
export function buildBundles(folder: string): Metafile[] {
  const define = pageScriptDefinitions()
  const builds = Object.keys(FUNCTIONS).map((name) => bundle(`functions/${name}.ts`, join(folder, name), { define }))
  writeFileSync(join(folder, PLAYGROUND_SCRIPT), compileBrowserScript('infra/local/playground/browser/playground.ts'))
  return builds
}

export function bundle(entry: string, outdir: string, more: BuildOptions = {}): Metafile {
  // Loaded here, because the installed package has its bundles already and does without it.
  const { buildSync } = createRequire(import.meta.url)('esbuild') as typeof import('esbuild')
  return buildSync({
    absWorkingDir: PROJECT_ROOT,
    entryPoints: { index: entry },
    outdir,
    outExtension: { '.js': '.mjs' },
    bundle: true,
    minify: true,
    // What is imported on demand becomes a file of its own, which a cold start does not read.
    splitting: true,
    format: 'esm',
    platform: 'node',
    target: 'node20',
    // The SDK's ES modules can be tree-shaken, which halves it.
    mainFields: ['module', 'main'],
    banner: { js: BANNER },
    logLevel: 'error',
    ...more,
    metafile: true,
  }).metafile
}
