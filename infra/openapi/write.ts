import { execFileSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { PROJECT_ROOT } from '../build/cache.ts'
import { openApiDocument } from './document.ts'

const file = join(PROJECT_ROOT, 'docs', 'openapi.json')
writeFileSync(file, JSON.stringify(openApiDocument()))

// The linter also checks the generated file, so it has to be formatted.
const biome = join(PROJECT_ROOT, 'node_modules', '@biomejs', 'biome', 'bin', 'biome')
execFileSync(process.execPath, [biome, 'format', '--write', file], { cwd: PROJECT_ROOT, stdio: 'inherit' })
