import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { buildBundles } from './bundles.ts'
import { PROJECT_ROOT } from './cache.ts'
import { compileDeclarations, compileModules, ENTRY_POINTS } from './compile.ts'
import { thirdPartyNotices } from './notices.ts'
import { PREBUILT, releaseId } from './release.ts'

// Builds dist/, which is what npm packs: plain JavaScript, its declarations, the functions' bundles and their notices.

const dist = join(PROJECT_ROOT, 'dist')
rmSync(dist, { recursive: true, force: true })

compileModules(ENTRY_POINTS, dist)
compileDeclarations(join(dist, 'types'))
const builds = buildBundles(join(dist, PREBUILT.bundles))
writeFileSync(join(dist, 'THIRD-PARTY-NOTICES.txt'), thirdPartyNotices(builds))
writeFileSync(join(dist, PREBUILT.id), releaseId())
