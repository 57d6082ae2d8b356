import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { PATHS } from '../../../lib/base/http/paths.ts'
import { type AdminAccess, AdminApi, ignoreStatus } from '../../admin/admin-api.ts'
import type { Credentials } from './caller.ts'

/** The number is from the range that North America sets aside for fiction. */
export const USER = { name: 'Playground User', phone_number: '+12025550199', email: 'playground@assent.example' }
export const CLIENT_NAME = 'Example Shop'
export const SCOPE = 'openid profile email'

export type Role = 'poll' | 'ping' | 'push' | 'questions' | 'web'

interface ClientUrls {
  redirect: string
  /** It is null when Assent may not call the playground, which also removes a URL that an earlier start registered. */
  callback: string | null
}

function metadataOf(role: Role, { redirect, callback }: ClientUrls): object {
  if (role === 'web') return { redirect_uris: [redirect] }
  if (role === 'questions') {
    return { scope: 'question', grant_types: ['client_credentials'], client_notification_endpoint: callback }
  }
  const endpoint = role === 'poll' ? undefined : callback
  return { backchannel_token_delivery_mode: role, backchannel_client_notification_endpoint: endpoint }
}

interface Saved {
  sub?: string
  clients: Partial<Record<Role, Credentials>>
}

/** Creates the playground's user and clients through the management API. `file` lets a restart reuse the clients. */
export class Fixtures {
  readonly #access: AdminAccess
  readonly #urls: ClientUrls
  readonly #file: string
  #queue: Promise<unknown> = Promise.resolve()

  constructor(access: AdminAccess, urls: ClientUrls, file: string) {
    this.#access = access
    this.#urls = urls
    this.#file = file
  }

  /** Prepares the user and the client of one run. Calls are queued, so that two quick clicks create nothing twice. */
  prepare(role: Role): Promise<Credentials> {
    const prepared = this.#queue.then(async () => {
      // Each run gets a new admin token, because an emergency key rotation may have withdrawn the last one.
      const api = new AdminApi(this.#access)
      await this.#replaceUser(api)
      return this.#ensureClient(role, api)
    })
    this.#queue = prepared.catch(() => undefined)
    return prepared
  }

  /** A new user has no session, no pending request and no muted client, so every run starts alike. */
  async #replaceUser(api: AdminApi): Promise<void> {
    const { sub } = this.#load()
    if (sub) await api.call('DELETE', PATHS.user, sub).catch(ignoreStatus(404))
    // If someone else created a user with this number, the playground uses that user and never deletes it.
    const user = await api.call('POST', PATHS.users, '', USER).catch(ignoreStatus(409))
    this.#save({ sub: user && String(user.sub) })
  }

  async #ensureClient(role: Role, api: AdminApi): Promise<Credentials> {
    const metadata = { client_name: CLIENT_NAME, scope: SCOPE, ...metadataOf(role, this.#urls) }
    const { clients } = this.#load()
    const known = clients[role]
    // The client's URLs name the playground's port, which changes at each start. If the client has been deleted, or
    // changed so that the update is refused, a new one replaces it.
    const updated =
      known && (await api.call('PATCH', PATHS.client, known.client_id, metadata).catch(ignoreStatus(400, 404)))
    if (known && updated) return known

    const client = await api.call('POST', PATHS.clients, '', metadata)
    const credentials = { client_id: String(client.client_id), client_secret: String(client.client_secret) }
    this.#save({ clients: { ...clients, [role]: credentials } })
    return credentials
  }

  #load(): Saved {
    return existsSync(this.#file) ? (JSON.parse(readFileSync(this.#file, 'utf8')) as Saved) : { clients: {} }
  }

  #save(change: Partial<Saved>): void {
    writeFileSync(this.#file, JSON.stringify({ ...this.#load(), ...change }), { mode: 0o600 })
  }
}
