import middy, { type MiddlewareObj } from '@middy/core'
import type { APIGatewayProxyEventV2, APIGatewayProxyStructuredResultV2, Context } from 'aws-lambda'
import { isTransient } from '../runtime/aws.ts'
import { describeError, type LogContext, log, withLogContext } from '../runtime/log.ts'
import { optionalEnvironment } from '../runtime/settings.ts'
import { isLoopback } from './addresses.ts'
import { OAuthError, tryAgain } from './errors.ts'
import type { Path } from './paths.ts'
import { type HttpRequest, toRequest } from './request.ts'
import { errorResponse, type HttpResponse } from './response.ts'

const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'] as const

type GatewayEvent = APIGatewayProxyEventV2
type Result = APIGatewayProxyStructuredResultV2
type Middleware = MiddlewareObj<GatewayEvent, Result, unknown, Context>

export type Endpoint<Services> = (request: HttpRequest, services: Services) => Promise<HttpResponse>

export type Route<Services> = { [Method in (typeof METHODS)[number]]?: Endpoint<Services> } & {
  /** Scripts of any origin may call it. */
  cors?: true
  /** Its GET changes nothing, so it also answers HEAD. Link checkers send that, and must not sign anyone in or out. */
  head?: true
  /** Renders errors for a route that does not use OAuth's JSON format. */
  onError?: (error: OAuthError, request: Pick<HttpRequest, 'headers'>) => HttpResponse
}

export type Routes<Services> = { [Served in Path]?: Route<Services> }
export type HttpHandler = (event: GatewayEvent, context: Context) => Promise<Result>

export const INTERACTION_ID = 'x-fapi-interaction-id'
const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i

const SAFETY_HEADERS = { 'x-content-type-options': 'nosniff', ...strictTransport(optionalEnvironment('ISSUER')) }
/** RFC 6749 §5.1 */
const NO_STORE = { 'cache-control': 'no-store', pragma: 'no-cache' }
const ALLOWED_HEADERS = 'authorization, content-type, dpop, idempotency-key'
const HEADER_NAMES = /^[\w, -]+$/
const CORS_HEADERS = { 'access-control-allow-origin': '*', 'access-control-expose-headers': 'www-authenticate' }

/** Makes a Lambda handler. The stack sends every method of a path here, so that a wrong one gets 405 and not 404. */
export function serve<Services>(services: () => Promise<Services>, routes: Routes<Services>): HttpHandler {
  const routeOf = (event: GatewayEvent): Route<Services> => routes[event.routeKey.replace('ANY ', '') as Path] ?? {}

  // Middy's early timeout is off: interrupted work must end with its process, and not resume when Lambda thaws it.
  return middy<GatewayEvent, Result, unknown, Context>({ timeoutEarlyInMillis: 0 })
    .use(logRequests())
    .onError((call) => {
      const route = routeOf(call.event)
      const refusal = asRefusal(call.error)
      Object.assign(logContextOf(call.event), { error: refusal.code, cause: refusal.cause })
      call.response = toResult((route.onError ?? errorResponse)(refusal, call.event), route, call.event)
    })
    .handler((event) => {
      const route = routeOf(event)
      return withLogContext(logContextOf(event), async () =>
        toResult(await dispatch(toRequest(event), route, services), route, event),
      )
    })
}

/**
 * RFC 6797 (HSTS). It has no `includeSubDomains` or `preload`, because other hosts are not Assent's to decide for. On
 * loopback it would force HTTPS on every other port of a developer's machine.
 */
function strictTransport(issuer: string | undefined): Record<string, string> | undefined {
  if (!issuer?.startsWith('https:') || isLoopback(new URL(issuer))) return undefined
  return { 'strict-transport-security': 'max-age=31536000' }
}

const LOG_CONTEXTS = new WeakMap<GatewayEvent, LogContext>()

function logContextOf(event: GatewayEvent): LogContext {
  const context = LOG_CONTEXTS.get(event) ?? {}
  LOG_CONTEXTS.set(event, context)
  return context
}

async function dispatch<Services>(
  request: HttpRequest,
  route: Route<Services>,
  services: () => Promise<Services>,
): Promise<HttpResponse> {
  const allowed = METHODS.filter((method) => route[method])
  const method = allowed.find((name) => name === (request.method === 'HEAD' && route.head ? 'GET' : request.method))
  const endpoint = method && route[method]
  if (endpoint) return endpoint(request, await services())

  const allow = allowed.join(', ')
  if (request.method === 'OPTIONS' && route.cors) {
    const requested = request.headers['access-control-request-headers'] ?? ''
    const headers = {
      'access-control-allow-methods': allow,
      // These endpoints take no cookies, so a script gains nothing from any header that it could not send from a server.
      'access-control-allow-headers': HEADER_NAMES.test(requested)
        ? `${ALLOWED_HEADERS}, ${requested}`
        : ALLOWED_HEADERS,
    }
    return { status: 204, headers }
  }
  throw new OAuthError('invalid_request', `this endpoint takes ${allow}`, { status: 405, headers: { allow } })
}

function asRefusal(error: unknown): OAuthError {
  if (error instanceof OAuthError) return error
  log.error('fault', { fault: describeError(error) })
  return isTransient(error)
    ? tryAgain('the service is busy; try again', 2)
    : new OAuthError('server_error', 'the request could not be completed; the fault has been logged')
}

function toResult(
  { status, headers, cookies, body }: HttpResponse,
  { cors }: { cors?: true },
  event: GatewayEvent,
): Result {
  const defaults = { ...SAFETY_HEADERS, ...(!headers?.['cache-control'] && NO_STORE), ...(cors && CORS_HEADERS) }
  const encoded = Buffer.isBuffer(body) ? { body: body.toString('base64'), isBase64Encoded: true } : { body }
  const content = event.requestContext.http.method === 'HEAD' ? {} : encoded
  return { statusCode: status, headers: { ...defaults, ...headers, ...echoed(event) }, cookies, ...content }
}

/** FAPI 1.0 Part 1 §6.2.1: echoes the interaction id, which correlates a request in both parties' logs. */
function echoed({ headers }: GatewayEvent): Record<string, string> | undefined {
  const id = headers[INTERACTION_ID]
  return id && UUID.test(id) ? { [INTERACTION_ID]: id } : undefined
}

/** Logs the route and never the path, which can hold a link or a handle. */
function logRequests(): Middleware {
  const write: Middleware['after'] = ({ event, response }) => {
    const { http, requestId, timeEpoch } = event.requestContext
    log.info('request', {
      request_id: requestId,
      route: event.routeKey.replace('ANY', http.method),
      interaction_id: response?.headers?.[INTERACTION_ID],
      status: response?.statusCode,
      ...logContextOf(event),
      duration_ms: Date.now() - timeEpoch,
    })
  }
  return { after: write, onError: write }
}
