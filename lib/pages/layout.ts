import { html, raw } from 'hono/html'
import { PATHS } from '../base/http/paths.ts'
import type { HttpResponse } from '../base/http/response.ts'
import { sha256 } from '../base/proofs/hashes.ts'
import { brandStyle, logoUrl } from './brand.ts'
import type { Markup } from './markup.ts'
import { STYLE } from './style.ts'
import type { View } from './view.ts'

export interface PageOptions {
  status?: number
  /** One of our own constant scripts. No page needs one in order to work, except for passkeys and notifications. */
  script?: string
  /**
   * A form on the page redirects to a client. Browsers apply the CSP `form-action` directive to redirects too, so it is
   * omitted.
   */
  leadsAway?: boolean
  /** It is the page of the web app that a person can put on their home screen. */
  installable?: boolean
  /** The one origin that may show the page in a frame. Only a page that asks nothing may have one. */
  framedBy?: string
}

/** A URL's host may contain `*`, `;` and `,`, which mean something else in a policy. */
const PLAIN_ORIGIN = /^https?:\/\/[a-z\d._-]+(:\d+)?$/

const HEADERS = {
  'content-type': 'text/html; charset=utf-8',
  // The page's address may be a credential.
  'referrer-policy': 'no-referrer',
  'x-robots-tag': 'noindex',
}

function hashOf(source: string): string {
  return `'sha256-${sha256(source).toString('base64')}'`
}

function policyFor(style: string, { script, leadsAway, installable }: PageOptions, framedBy?: string): string {
  return [
    "default-src 'none'",
    `style-src ${hashOf(style)}`,
    "img-src 'self'",
    installable && "manifest-src 'self'; worker-src 'self'",
    script && `script-src ${hashOf(script)}`,
    !leadsAway && "form-action 'self'",
    `frame-ancestors ${framedBy ?? "'none'"}`,
    "base-uri 'none'",
  ]
    .filter(Boolean)
    .join('; ')
}

export function page(
  { language, brand }: View,
  title: string,
  content: Markup,
  options: PageOptions = {},
): HttpResponse {
  const style = STYLE + brandStyle(brand)
  const logo = logoUrl(brand)
  const document = html`<!doctype html>
<html lang="${language}">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="format-detection" content="telephone=no">
<title>${title} · ${brand.name}</title>
<link rel="icon" href="${logo}">
${options.installable ? html`<link rel="manifest" href="${PATHS.manifest}"><link rel="apple-touch-icon" href="${logo}">` : ''}
<style>${raw(style)}</style>
</head>
<body>
<header><img src="${logo}" alt="" height="28"><bdi>${brand.name}</bdi></header>
<main>${content}</main>
${options.script && html`<script>${raw(options.script)}</script>`}</body>
</html>`
  const framedBy = PLAIN_ORIGIN.exec(options.framedBy ?? '')?.[0]
  const headers = {
    ...HEADERS,
    ...(!framedBy && { 'x-frame-options': 'DENY' }),
    'content-security-policy': policyFor(style, options, framedBy),
  }
  return { status: options.status ?? 200, headers, body: String(document) }
}
