import type { HttpResponse } from './response.ts'

const SIGNATURES: [string, RegExp][] = [
  ['image/png', /^\x89PNG/],
  ['image/jpeg', /^\xFF\xD8\xFF/],
  ['image/gif', /^GIF8/],
  ['image/webp', /^RIFF.{4}WEBP/s],
  ['image/svg+xml', /^[^<]{0,20}<(?:[?!].*)?svg[\s>]/s],
]

/** Detects the image type from the file's first bytes, ignoring the content type that its server declared. */
export function imageTypeOf(file: Buffer): string | undefined {
  const start = file.toString('latin1', 0, 1024)
  return SIGNATURES.find(([, signature]) => signature.test(start))?.[0]
}

/** Returns undefined for a non-image. An SVG can contain scripts and forms, so opening it directly downloads it. */
export function imageResponse(file: Buffer): HttpResponse | undefined {
  const type = imageTypeOf(file)
  if (!type) return undefined
  const headers = {
    'content-type': type,
    'content-disposition': 'attachment',
    'content-security-policy': "default-src 'none'; style-src 'unsafe-inline'; sandbox",
    'cache-control': 'public, max-age=3600',
  }
  return { status: 200, headers, body: file }
}
