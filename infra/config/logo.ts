import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { imageTypeOf } from '../../lib/base/http/image.ts'

const MAX_BYTES = 256 * 1024

export function logoProblem(path: string): string | undefined {
  try {
    const file = readFileSync(path)
    if (file.length > MAX_BYTES) return `${path} is larger than 256 KB`
    return imageTypeOf(file) ? undefined : `${path} is not a PNG, JPEG, GIF, WebP or SVG image`
  } catch (error) {
    return `${path} cannot be read (${(error as NodeJS.ErrnoException).code}); give the path of a file, not a URL`
  }
}

export function versionOf(logo: Buffer): string {
  return createHash('sha256').update(logo).digest('hex').slice(0, 12)
}
