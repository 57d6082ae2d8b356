import { soleKey } from './layout.ts'
import { type Table, toTtl } from './table.ts'

/** What an initial access token allows its holder: to register clients with at most this scope. */
export interface Registrar {
  id: string
  scope: string[]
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

  async delete(id: string): Promise<void> {
    await this.#table.delete(soleKey('registrar', id))
  }
}
