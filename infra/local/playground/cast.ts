import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { PATHS, urlOf } from '../../../lib/base/http/paths.ts'
import type { LocalInfo } from '../stack.ts'
import { accepted, Caller, type Credentials } from './caller.ts'
import { ROUTES } from './routes.ts'

/** The number is from the range that North America sets aside for fiction. */
export const USER = { name: 'Playground User', phone_number: '+12025550199', email: 'playground@assent.example' }
export const CLIENT_NAME = 'Example Shop'
export const SCOPE = 'openid profile email'

export type Role = 'poll' | 'ping' | 'push' | 'questions' | 'web'

function metadataOf(role: Role, origin: string): object {
  const callback = origin + ROUTES.callback
  if (role === 'web') return { redirect_uris: [origin + ROUTES.return] }
  if (role === 'questions') {
    return { scope: 'question', grant_types: ['client_credentials'], client_notification_endpoint: callback }
  }
  const endpoint = role === 'poll' ? undefined : callback
  return { backchannel_token_delivery_mode: role, backchannel_client_notification_endpoint: endpoint }
}

interface Remembered {
  sub?: string
  clients: Partial<Record<Role, Credentials>>
}

/** The playground's user and clients, made through the management API. `file` keeps a restart from making more. */
export class Cast {
  readonly #info: LocalInfo
  readonly #origin: string
  readonly #file: string
  #turn: Promise<unknown> = Promise.resolve()

  constructor(info: LocalInfo, origin: string, file: string) {
    this.#info = info
    this.#origin = origin
    this.#file = file
  }

  /** Readies the user and the client of one run. Calls take turns, so that two quick clicks make nothing twice. */
  prepare(role: Role): Promise<Credentials> {
    const prepared = this.#turn.then(async () => {
      const admin = new Caller(this.#info.issuer, this.#info.admin)
      await admin.useOwnToken()
      await this.#renewUser(admin)
      return this.#ensureClient(role, admin)
    })
    this.#turn = prepared.catch(() => undefined)
    return prepared
  }

  /** A new user has no session, no pending request and no muted client, so every run starts alike. */
  async #renewUser(admin: Caller): Promise<void> {
    const { sub } = this.#recall()
    if (sub) await admin.send('DELETE', urlOf('', PATHS.user, { sub }))
    const { status, body } = await admin.send('POST', PATHS.users, { json: USER })
    // A user who has the number already is not ours to delete, and will do.
    this.#remember({ sub: status === 409 ? undefined : accepted(body).sub })
  }

  async #ensureClient(role: Role, admin: Caller): Promise<Credentials> {
    const json = { client_name: CLIENT_NAME, scope: SCOPE, ...metadataOf(role, this.#origin) }
    const { clients } = this.#recall()
    const known = clients[role]
    // Its URLs name the playground's port, which changes at each start.
    const update =
      known && (await admin.send('PATCH', urlOf('', PATHS.client, { client_id: known.client_id }), { json }))
    if (known && update?.status === 200) return known

    const { client_id = '', client_secret = '' } = accepted((await admin.send('POST', PATHS.clients, { json })).body)
    this.#remember({ clients: { ...clients, [role]: { client_id, client_secret } } })
    return { client_id, client_secret }
  }

  #recall(): Remembered {
    return existsSync(this.#file) ? (JSON.parse(readFileSync(this.#file, 'utf8')) as Remembered) : { clients: {} }
  }

  #remember(change: Partial<Remembered>): void {
    writeFileSync(this.#file, JSON.stringify({ ...this.#recall(), ...change }), { mode: 0o600 })
  }
}
