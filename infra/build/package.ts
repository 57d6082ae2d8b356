import { cpSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { PROJECT_ROOT } from './cache.ts'
import { compileDeclarations, compileModules, ENTRY_POINTS } from './compile.ts'
import { NOTICES_FILE } from './notices.ts'
import { bundlesFolder, PREBUILT, releaseId } from './release.ts'

// Builds dist/, which is what npm packs: plain JavaScript, its declarations, the functions' bundles and their notices.

const dist = join(PROJECT_ROOT, 'dist')
rmSync(dist, { recursive: true, force: true })

compileModules(ENTRY_POINTS, dist)
compileDeclarations(join(dist, 'types'))
cpSync(bundlesFolder(), join(dist, PREBUILT.bundles), { recursive: true })
renameSync(join(dist, PREBUILT.bundles, NOTICES_FILE), join(dist, NOTICES_FILE))
writeFileSync(join(dist, PREBUILT.id), releaseId())
