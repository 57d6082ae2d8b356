import type { RequestParameters } from '../../base/http/parameters.ts'
import { type HttpRequest, isCrossSitePost } from '../../base/http/request.ts'
import { type HttpResponse, redirect } from '../../base/http/response.ts'

/** The gateway takes 10,240 bytes of URL and headers together. */
export const MAX_URL = 8000

/**
 * A browser sends no `SameSite=Lax` cookie with a form from another site, but does with the GET that it is then
 * redirected to. A form too large for that goes on without its session.
 */
export function repeatAsGet(request: HttpRequest, endpoint: string, sent: RequestParameters): HttpResponse | undefined {
  if (!isCrossSitePost(request)) return undefined
  const fields = sent.names().flatMap((name) => sent.each(name).map((value): [string, string] => [name, value]))
  const url = `${endpoint}?${new URLSearchParams(fields)}`
  return url.length <= MAX_URL ? redirect(url, request) : undefined
}
