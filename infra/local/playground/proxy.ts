import type { IncomingMessage } from 'node:http'
import { buffer } from 'node:stream/consumers'
import { PATHS } from '../../../lib/base/http/paths.ts'
import { STATE_FIELD } from '../../../lib/domain/sessions/browser.ts'
import { requestGateway } from '../gateway-client.ts'
import type { Reply } from '../servers.ts'
import type { LocalInfo } from '../stack.ts'
import { statusLine } from './caller.ts'
import type { Run } from './run.ts'

const PAGES: string[] = [PATHS.link, PATHS.authorize, PATHS.signIn, PATHS.consent, PATHS.logo]

export function isPage(pathname: string): boolean {
  return PAGES.includes(pathname) || PAGES.includes(pathname.replace(/[^/]+$/, '{link}'))
}

/** Assent's pages refuse to be framed, so the phone gets them through the playground, which alone may frame them. */
export async function proxyPage(request: IncomingMessage, body: Buffer, info: LocalInfo, run?: Run): Promise<Reply> {
  const target = new URL(request.url ?? '', info.gateway_url)
  const shown = target.pathname === PATHS.logo ? undefined : run
  const { [STATE_FIELD]: _sealed, ...fields } = Object.fromEntries(new URLSearchParams(String(body) || target.search))
  const line = `${request.method} ${target.pathname}`
  shown?.report({ type: 'message', from: 'phone', to: 'assent', line, body: fields })

  const { host: _playground, ...forwarded } = request.headers
  const options = { method: request.method, path: target.pathname + target.search, headers: forwarded }
  const response = await requestGateway(info, options, body)
  const status = response.statusCode ?? 502
  shown?.report({ type: 'message', from: 'assent', to: 'phone', line: statusLine(status) })

  const headers = { ...(response.headers as Record<string, string>), 'x-frame-options': 'SAMEORIGIN' }
  const policy = response.headers['content-security-policy']?.toString().replace("ancestors 'none'", "ancestors 'self'")
  return {
    status,
    headers: { ...headers, ...(policy && { 'content-security-policy': policy }) },
    body: await buffer(response),
  }
}
