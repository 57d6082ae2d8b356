import { setTimeout as sleep } from 'node:timers/promises'
import { PATHS } from '../../lib/base/http/paths.ts'

export type Item = Record<string, unknown>

export type Fetch = (url: string, request?: RequestInit) => Promise<Response>

/** A provider and the way to reach it: the global `fetch` for a deployed stack, and `gatewayFetch` for a local one. */
export interface ProviderAddress {
  issuer: string
  fetch: Fetch
}

/** The provider answered with an error status. */
export class ApiError extends Error {
  readonly httpStatus: number

  constructor(httpStatus: number, { error, error_description, message }: Item) {
    super(String(error_description ?? error ?? message ?? `the provider answered ${httpStatus}`))
    this.httpStatus = httpStatus
  }
}

/** The provider did not answer at all. */
export class ConnectionError extends Error {}

const RETRY_DELAYS_MS = [250, 1000, 3000, 8000]

/** Sends a request, and retries it a few times while the provider answers 429 or 503. */
export async function send({ fetch }: ProviderAddress, url: string, request: RequestInit = {}): Promise<Response> {
  for (let attempt = 0; ; attempt++) {
    const response = await fetch(url, { redirect: 'manual', signal: AbortSignal.timeout(35_000), ...request }).catch(
      (error: Error) => {
        if (error instanceof ConnectionError) throw error
        const code = (error.cause as NodeJS.ErrnoException | undefined)?.code ?? error.message
        throw new ConnectionError(`${new URL(url).origin} cannot be reached (${code}).`)
      },
    )
    const delay = RETRY_DELAYS_MS[attempt]
    if (!delay || (response.status !== 429 && response.status !== 503)) return response
    await response.body?.cancel()
    await sleep(delay)
  }
}

/** Returns a successful response's JSON, and throws an `ApiError` for any other response. */
export async function readJson(response: Response): Promise<Item> {
  const body = (await response.json().catch(() => ({}))) as Item
  if (!response.ok) throw new ApiError(response.status, body)
  return body
}

/** Returns a function that supplies a client's access token, and renews it half-way through its lifetime. */
export function tokenSource(
  provider: ProviderAddress,
  client_id: string,
  secret: () => Promise<string>,
): () => Promise<string> {
  let cached: { token: Promise<string>; until: number } | undefined
  const fetchToken = async (): Promise<string> => {
    const basic = btoa(`${encodeURIComponent(client_id)}:${encodeURIComponent(await secret())}`)
    const request = {
      method: 'POST',
      headers: { authorization: `Basic ${basic}` },
      body: new URLSearchParams({ grant_type: 'client_credentials' }),
    }
    try {
      const { access_token, expires_in } = await readJson(await send(provider, provider.issuer + PATHS.token, request))
      if (cached) cached.until = Date.now() + Number(expires_in) * 500
      return String(access_token)
    } catch (error) {
      cached = undefined
      throw error
    }
  }
  return () => {
    if (!cached || Date.now() > cached.until) cached = { token: fetchToken(), until: Number.POSITIVE_INFINITY }
    return cached.token
  }
}
