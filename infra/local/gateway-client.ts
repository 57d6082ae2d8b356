import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { request as httpRequest, type IncomingMessage, type RequestOptions } from 'node:http'
import { request as httpsRequest } from 'node:https'
import { buffer } from 'node:stream/consumers'
import type { AdminAccess } from '../admin/admin-api.ts'
import { ConnectionError, type Fetch } from '../admin/requests.ts'
import type { LocalInfo } from './stack.ts'

// The stack's own tools call the gateway at its loopback address and trust `ca_file`. So they need no environment
// variable under --https, and no running tunnel under --issuer.

/** A `Response` with one of these statuses cannot be given a body, not even an empty one. */
const BODILESS_STATUSES = [204, 205, 304]

export async function requestGateway(
  { issuer, gateway_url = issuer, ca_file }: LocalInfo,
  options: RequestOptions,
  body: Buffer,
): Promise<IncomingMessage> {
  const request = ca_file
    ? httpsRequest(gateway_url, { ...options, ca: readFileSync(ca_file) })
    : httpRequest(gateway_url, options)
  const [response] = await once(request.end(body), 'response').catch((error: NodeJS.ErrnoException) => {
    options.signal?.throwIfAborted()
    throw new ConnectionError(`${gateway_url} cannot be reached (${error.code ?? error.message}).`)
  })
  return response
}

/**
 * A `fetch` that sends the issuer's URLs to the gateway, and follows no redirects there. Node's own `fetch` cannot be
 * given a certificate authority.
 */
export function gatewayFetch(info: LocalInfo): Fetch {
  return async (url, init) => {
    const { origin, pathname, search } = new URL(url)
    if (origin !== new URL(info.issuer).origin) return fetch(url, init)

    const request = new Request(url, { ...init, signal: undefined })
    const options = {
      method: request.method,
      path: pathname + search,
      headers: Object.fromEntries(request.headers),
      signal: init?.signal ?? undefined,
    }
    const response = await requestGateway(info, options, Buffer.from(await request.arrayBuffer()))
    const status = response.statusCode ?? 502
    const headers = Object.entries(response.headersDistinct).flatMap(([name, values = []]) =>
      values.map((value): [string, string] => [name, value]),
    )
    const body = await buffer(response)
    return new Response(BODILESS_STATUSES.includes(status) ? null : body, { status, headers })
  }
}

export function adminAccessTo(info: LocalInfo): AdminAccess {
  return { issuer: info.issuer, fetch: gatewayFetch(info), adminSecret: async () => info.admin.client_secret }
}
