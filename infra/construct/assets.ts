import { createHash } from 'node:crypto'
import { cpSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { PATHS } from '../../lib/base/http/paths.ts'
import { AUTHORITIES_FILE } from '../../lib/domain/clients/certificate.ts'
import { LOGO_FILE } from '../../lib/pages/brand.ts'
import { findBuild, makeBuild } from '../build/cache.ts'
import { bundlesFolder, releaseId } from '../build/release.ts'
import type { Configuration } from '../config/configuration.ts'
import { type Truststore, toPem } from '../config/truststore.ts'
import type { FunctionSpec } from './function-specs.ts'

/** Returns the folder to deploy: the function's bundle, plus any configuration too large for its environment. */
export function codeFolder(name: string, spec: FunctionSpec, { logo, mutualTls }: Configuration): string {
  const bundle = join(bundlesFolder(), name)
  if (logo && spec.paths?.includes(PATHS.logo)) return folderWith(LOGO_FILE, logo, bundle)
  if (!mutualTls || !spec.authenticatesClients) return bundle
  return folderWith(AUTHORITIES_FILE, JSON.stringify(mutualTls.truststore.authorities), bundle)
}

export function truststoreFile(truststore: Truststore): string {
  return join(folderWith('truststore.pem', toPem(truststore)), 'truststore.pem')
}

function folderWith(file: string, content: Buffer | string, copyOf?: string): string {
  const hash = createHash('sha256')
    .update(JSON.stringify([releaseId(), copyOf, file]))
    .update(content)
  const name = `asset-${hash.digest('hex').slice(0, 20)}`
  return (
    findBuild(name) ??
    makeBuild(name, (folder) => {
      if (copyOf) cpSync(copyOf, folder, { recursive: true })
      writeFileSync(join(folder, file), content)
    })
  )
}
