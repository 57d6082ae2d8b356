import { setTimeout as sleep } from 'node:timers/promises'
import { PATHS, type Path } from '../../lib/base/http/paths.ts'
import { lazy } from '../../lib/base/runtime/cache.ts'
import { isId } from '../../lib/base/sealing/handles.ts'
import { ADMIN_CLIENT_ID } from '../../lib/data/store/layout.ts'
import { EXIT, Failure } from './command.ts'
import type { Target } from './target.ts'

export type Item = Record<string, unknown>

/** The provider said no. */
export class Refusal extends Failure {
  readonly httpStatus: number

  constructor(httpStatus: number, { error, error_description, message }: Item) {
    const reason = error_description ?? error ?? message ?? `the provider answered ${httpStatus}`
    super(String(reason), httpStatus >= 500 || httpStatus === 429 ? EXIT.unreachable : EXIT.refused)
    this.httpStatus = httpStatus
  }
}

const PAUSES_MS = [250, 1000, 3000, 8000]

/** A request that is sent again while the provider says that it is too busy. */
export async function send(url: string, request: RequestInit): Promise<Response> {
  for (let attempt = 0; ; attempt++) {
    const response = await fetch(url, { redirect: 'manual', signal: AbortSignal.timeout(35_000), ...request }).catch(
      (error: Error) => {
        const code = (error.cause as NodeJS.ErrnoException | undefined)?.code ?? error.message
        throw new Failure(`${new URL(url).origin} cannot be reached (${code}).`, EXIT.unreachable)
      },
    )
    const pause = PAUSES_MS[attempt]
    if (!pause || (response.status !== 429 && response.status !== 503)) return response
    await response.body?.cancel()
    await sleep(pause)
  }
}

async function bodyOf(response: Response): Promise<Item> {
  const body = (await response.json().catch(() => ({}))) as Item
  if (!response.ok) throw new Refusal(response.status, body)
  return body
}

/** Gives a client's access token, and a new one whenever that is half-way to its expiry. */
export function tokensOf(issuer: string, client_id: string, secret: () => Promise<string>): () => Promise<string> {
  let held: { token: Promise<string>; until: number } | undefined
  const fetchToken = async (): Promise<string> => {
    const basic = btoa(`${encodeURIComponent(client_id)}:${encodeURIComponent(await secret())}`)
    const request = {
      method: 'POST',
      headers: { authorization: `Basic ${basic}` },
      body: new URLSearchParams({ grant_type: 'client_credentials' }),
    }
    try {
      const { access_token, expires_in } = await bodyOf(await send(issuer + PATHS.token, request))
      if (held) held.until = Date.now() + Number(expires_in) * 500
      return String(access_token)
    } catch (error) {
      held = undefined
      throw error
    }
  }
  return () => {
    if (!held || Date.now() > held.until) held = { token: fetchToken(), until: Number.POSITIVE_INFINITY }
    return held.token
  }
}

/** The management API. */
export class AdminApi {
  readonly issuer: string
  readonly #token: () => Promise<string>
  readonly #gapMs: number
  #nextAt = 0

  constructor(target: Target, requestsASecond: number = Number.POSITIVE_INFINITY) {
    this.#gapMs = 1000 / requestsASecond
    this.issuer = target.outputs.Issuer
    this.#token = tokensOf(this.issuer, ADMIN_CLIENT_ID, lazy(target.adminSecret))
  }

  /** `path` may have one parameter, which is `id`, and a query. */
  async call(method: string, path: Path | `${Path}?${string}`, id: unknown = '', body?: Item): Promise<Item> {
    await this.#takeTurn()
    const headers = {
      authorization: `Bearer ${await this.#token()}`,
      ...(body && { 'content-type': 'application/json' }),
    }
    return bodyOf(
      await send(this.issuer + path.replace(/\{\w+\}/, encodeURIComponent(String(id))), {
        method,
        headers,
        body: body && JSON.stringify(body),
      }),
    )
  }

  async #takeTurn(): Promise<void> {
    const now = performance.now()
    const turn = Math.max(now, this.#nextAt)
    this.#nextAt = turn + this.#gapMs
    if (turn > now) await sleep(turn - now)
  }

  async list(kind: 'users' | 'clients'): Promise<Item[]> {
    const items: Item[] = []
    let cursor: unknown = ''
    while (cursor !== null) {
      const page = await this.call('GET', `${PATHS[kind]}?limit=100&cursor=${cursor}`)
      items.push(...(page[kind] as Item[]))
      cursor = page.cursor
    }
    return items
  }

  /** By number or email address. */
  async lookUp(identifier: string): Promise<Item | undefined> {
    const { users } = await this.call('GET', `${PATHS.users}?identifier=${encodeURIComponent(identifier.trim())}`)
    return (users as Item[])[0]
  }

  /** By `sub`, number or email address. */
  async user(named: string): Promise<Item> {
    const user = isId(named.trim()) ? await this.call('GET', PATHS.user, named.trim()) : await this.lookUp(named)
    if (!user) throw new Failure(`No user has ${named}.`)
    return user
  }
}

export async function adminApi(target: () => Promise<Target>): Promise<AdminApi> {
  return new AdminApi(await target())
}
