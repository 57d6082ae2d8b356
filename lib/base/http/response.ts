import type { OAuthError } from './errors.ts'

export interface HttpResponse {
  status: number
  /** By lower-case name. */
  headers?: Record<string, string>
  cookies?: string[]
  body?: string | Buffer
}

export function json(value: unknown, status = 200, headers: Record<string, string> = {}): HttpResponse {
  return { status, headers: { 'content-type': 'application/json', ...headers }, body: JSON.stringify(value) }
}

export function errorResponse(error: OAuthError): HttpResponse {
  return json(error, error.status, error.headers)
}

/** RFC 9700 §4.12: a redirect after a POST must be a 303, so that the browser does not post the form again. */
export function redirect(location: string, { method }: { method: string }): HttpResponse {
  return { status: method === 'GET' ? 302 : 303, headers: { location, 'referrer-policy': 'no-referrer' } }
}

export function withHeaders(response: HttpResponse, headers: Record<string, string>): HttpResponse {
  return { ...response, headers: { ...response.headers, ...headers } }
}
