import { readFile } from 'node:fs/promises'
import { imageResponse } from '../../base/http/image.ts'
import { PATHS } from '../../base/http/paths.ts'
import type { HttpRequest } from '../../base/http/request.ts'
import { type HttpResponse, json } from '../../base/http/response.ts'
import type { PublicProvider } from '../../data/context/provider.ts'
import { DEFAULT_COLOR, defaultLogo, LOGO_FILE, logoUrl } from '../../pages/brand.ts'
import { SERVICE_WORKER } from '../../pages/scripts.ts'

const CACHEABLE = { 'cache-control': 'public, max-age=300' }

/** What makes the account page installable, which iOS requires before it allows Web Push. */
export async function serveManifest(
  _request: HttpRequest,
  { settings: { branding } }: PublicProvider,
): Promise<HttpResponse> {
  const manifest = {
    id: PATHS.account,
    name: branding.name,
    start_url: PATHS.account,
    scope: '/',
    display: 'standalone',
    theme_color: branding.color ?? DEFAULT_COLOR,
    icons: [{ src: logoUrl(branding), sizes: 'any' }],
  }
  return json(manifest, 200, { ...CACHEABLE, 'content-type': 'application/manifest+json' })
}

export async function serveServiceWorker(): Promise<HttpResponse> {
  return { status: 200, headers: { ...CACHEABLE, 'content-type': 'text/javascript' }, body: SERVICE_WORKER }
}

export async function serveLogo(
  _request: HttpRequest,
  { settings: { branding } }: PublicProvider,
): Promise<HttpResponse> {
  const file = branding.logo ? await readFile(new URL(LOGO_FILE, import.meta.url)) : Buffer.from(defaultLogo(branding))
  const image = imageResponse(file)
  if (!image) throw new Error('the logo in the bundle is not an image')
  return image
}
