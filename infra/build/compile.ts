import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { buildSync, type Metafile } from 'esbuild'
import { PROJECT_ROOT } from './cache.ts'

/** The modules of the `assent` package, by their names in dist/. */
export const ENTRY_POINTS = { index: 'infra/index.ts', rp: 'lib/rp/index.ts', cli: 'infra/cli/main.ts' }

/** Compiles the project's own code to JavaScript. Other packages are left as imports, for npm to install. */
export function compileModules(entryPoints: Record<string, string>, outdir: string): Metafile {
  return buildSync({
    absWorkingDir: PROJECT_ROOT,
    entryPoints,
    outdir,
    bundle: true,
    splitting: true,
    packages: 'external',
    format: 'esm',
    platform: 'node',
    target: 'node20',
    metafile: true,
  }).metafile
}

/** Writes the type declarations of the public API into `outdir`, in the same folders as their sources. */
export function compileDeclarations(outdir: string): void {
  const tsc = join(PROJECT_ROOT, 'node_modules', 'typescript', 'bin', 'tsc')
  execFileSync(process.execPath, [tsc, '--project', 'tsconfig.package.json', '--outDir', outdir], {
    cwd: PROJECT_ROOT,
    stdio: 'inherit',
  })
}
