import { setTimeout as sleep } from 'node:timers/promises'
import { PATHS, type Path } from '../../lib/base/http/paths.ts'
import { lazy } from '../../lib/base/runtime/cache.ts'
import { isId } from '../../lib/base/sealing/handles.ts'
import { ADMIN_CLIENT_ID } from '../../lib/data/store/layout.ts'
import { ApiError, type Item, type ProviderAddress, readJson, send, tokenSource } from './requests.ts'

export interface AdminAccess extends ProviderAddress {
  adminSecret(): Promise<string>
}

/** The client of the management API, which the `assent` command, the local stack and the playground all use. */
export class AdminApi {
  readonly provider: ProviderAddress
  readonly #token: () => Promise<string>
  readonly #intervalMs: number
  #nextRequestAt = 0

  constructor({ issuer, fetch, adminSecret }: AdminAccess, requestsPerSecond: number = Number.POSITIVE_INFINITY) {
    this.provider = { issuer, fetch }
    this.#intervalMs = 1000 / requestsPerSecond
    this.#token = tokenSource(this.provider, ADMIN_CLIENT_ID, lazy(adminSecret))
  }

  /** `id` fills the path's parameter, if it has one. Throws an `ApiError` if the provider answers with an error. */
  async call(method: string, path: Path | `${Path}?${string}`, id: unknown = '', body?: Item): Promise<Item> {
    await this.#throttle()
    const headers = {
      authorization: `Bearer ${await this.#token()}`,
      ...(body && { 'content-type': 'application/json' }),
    }
    const url = this.provider.issuer + path.replace(/\{\w+\}/, encodeURIComponent(String(id)))
    return readJson(await send(this.provider, url, { method, headers, body: body && JSON.stringify(body) }))
  }

  async #throttle(): Promise<void> {
    const now = performance.now()
    const sendAt = Math.max(now, this.#nextRequestAt)
    this.#nextRequestAt = sendAt + this.#intervalMs
    if (sendAt > now) await sleep(sendAt - now)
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

  /** Finds a user by phone number or email address. */
  async lookUp(identifier: string): Promise<Item | undefined> {
    const { users } = await this.call('GET', `${PATHS.users}?identifier=${encodeURIComponent(identifier.trim())}`)
    return (users as Item[])[0]
  }

  /** Finds a user by `sub`, phone number or email address, and throws if there is none. */
  async user(named: string): Promise<Item> {
    const user = isId(named.trim()) ? await this.call('GET', PATHS.user, named.trim()) : await this.lookUp(named)
    if (!user) throw new ApiError(404, { message: `No user has ${named}.` })
    return user
  }
}

/** A handler for `catch` that turns the given statuses into `undefined`, and rethrows every other error. */
export function ignoreStatus(...statuses: number[]): (error: unknown) => undefined {
  return (error) => {
    if (error instanceof ApiError && statuses.includes(error.httpStatus)) return undefined
    throw error
  }
}
