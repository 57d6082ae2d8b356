import type { APIGatewayProxyEventV2 } from 'aws-lambda'
import { OAuthError } from './errors.ts'
import type { ParameterName } from './paths.ts'

const MAX_BODY_BYTES = 64 * 1024

export interface HttpRequest {
  method: string
  /** Undecoded, and without the query. */
  path: string
  /** By lower-case name. */
  headers: Record<string, string | undefined>
  cookies: string[]
  /** The decoded values of the parameters in the route's path. Read one with `pathParameter`. */
  pathParameters: Partial<Record<ParameterName, string>>
  /** Undecoded: the gateway's parsed form joins repeated parameters with commas. */
  query: string
  body: Buffer
  /** In PEM. Only the gateway can set it, and it does so for every caller of the mutual TLS domain. */
  certificate?: string
  /** The caller's IP address, as the gateway saw it. No header can change it. */
  sourceIp: string
  /** When the gateway received the request. A cold start does not affect it. */
  receivedAt: number
}

export function toRequest(event: APIGatewayProxyEventV2): HttpRequest {
  const body = Buffer.from(event.body ?? '', event.isBase64Encoded ? 'base64' : 'utf8')
  if (body.length > MAX_BODY_BYTES) throw new OAuthError('invalid_request', 'the request body is larger than 64 KB')
  return {
    method: event.requestContext.http.method,
    path: event.rawPath,
    headers: event.headers,
    cookies: event.cookies ?? [],
    pathParameters: event.pathParameters ?? {},
    query: event.rawQueryString,
    body,
    certificate: event.requestContext.authentication?.clientCert?.clientCertPem,
    sourceIp: event.requestContext.http.sourceIp,
    receivedAt: event.requestContext.timeEpoch,
  }
}

export function pathParameter({ pathParameters }: HttpRequest, name: ParameterName): string {
  const value = pathParameters[name]
  if (value === undefined) throw new Error(`the route has no path parameter ${name}`)
  return value
}

/** The credentials in the Authorization header, if it uses `scheme`. */
export function credentials(request: HttpRequest, scheme: 'basic' | 'bearer' | 'dpop'): string | undefined {
  const header = request.headers.authorization?.trim() ?? ''
  const [used = ''] = header.split(' ', 1)
  return used.toLowerCase() === scheme ? header.slice(used.length).trim() : undefined
}

/** RFC 7240 §4.3: the seconds in `Prefer: wait=N`, or 0. A preference that cannot be read is ignored. */
export function preferredWait(request: HttpRequest): number {
  const preferences = (request.headers.prefer ?? '').replace(/[ \t"]/g, '')
  return Number(/(?:^|,)wait=(\d+)(?:$|[,;])/i.exec(preferences)?.[1] ?? 0)
}

export function isCrossSitePost({ method, headers }: HttpRequest): boolean {
  return method === 'POST' && headers['sec-fetch-site'] === 'cross-site'
}
