import { soleKey } from './layout.ts'
import { type Table, toTtl } from './table.ts'

/** What the clients of one initial access token may have. */
export interface RegistrarTerms {
  /** The scopes that a client may assign to itself. */
  scope: string[]
  /** The values that a client may put in each of these members. A member that is absent has no bound. */
  bounds?: Partial<Record<'grant_types' | 'resources' | 'authorization_details_types', string[]>>
  /** How many of the clients may exist at once. */
  max_clients?: number
  /** How many requests the clients together may have pending for one person. */
  max_pending?: number
}

/** What an initial access token allows its holder: to register clients on these terms. */
export interface Registrar extends RegistrarTerms {
  id: string
  expires_at: number
}

export class Registrars {
  readonly #table: Table

  constructor(table: Table) {
    this.#table = table
  }

  async get(id: string, now: number): Promise<Registrar | undefined> {
    const registrar = await this.#table.get<Registrar>(soleKey('registrar', id))
    return registrar && now < registrar.expires_at ? registrar : undefined
  }

  async create(registrar: Registrar): Promise<void> {
    await this.#table.put(soleKey('registrar', registrar.id), { ...registrar, ttl: toTtl(registrar.expires_at) })
  }

  /** Counts a client against `max_clients`, and returns false if there is no room. A repeated write counts once. */
  async addClient(id: string, client_id: string): Promise<boolean> {
    const added = await this.#table.update(soleKey('registrar', id), {
      update: 'ADD #clients :client_ids',
      condition:
        'attribute_exists(#pk) AND (attribute_not_exists(#clients) OR size(#clients) < #max_clients OR contains(#clients, :client_id))',
      values: { client_id, client_ids: new Set([client_id]) },
    })
    return added !== undefined
  }

  async removeClient(id: string, client_id: string): Promise<void> {
    await this.#table.update(soleKey('registrar', id), {
      update: 'DELETE #clients :client_ids',
      condition: 'attribute_exists(#pk)',
      values: { client_ids: new Set([client_id]) },
    })
  }

  async delete(id: string): Promise<void> {
    await this.#table.delete(soleKey('registrar', id))
  }
}
