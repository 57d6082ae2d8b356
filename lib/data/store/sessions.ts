import type { Basis } from './basis.ts'
import type { Authentication } from './grants.ts'
import { type Key, partitionKey } from './layout.ts'
import { type Table, toTtl } from './table.ts'

export interface SessionRef {
  user_id: string
  id: string
}

/** One browser's sign-in. */
export interface Session extends SessionRef {
  authentication: Authentication
  basis?: Basis
  /** The id of the passkey that started it, if one did. */
  passkey?: string
  expires_at: number
}

function keyOf({ user_id, id }: SessionRef): Key {
  return { pk: partitionKey('session', user_id), sk: id }
}

export class Sessions {
  readonly #table: Table

  constructor(table: Table) {
    this.#table = table
  }

  async get(ref: SessionRef, now: number): Promise<Session | undefined> {
    const session = await this.#table.get<Session>(keyOf(ref))
    return session && now < session.expires_at ? session : undefined
  }

  list(user_id: string): AsyncGenerator<Session[]> {
    return this.#table.pages(partitionKey('session', user_id))
  }

  async start(session: Session): Promise<void> {
    await this.#table.put(keyOf(session), { ...session, ttl: toTtl(session.expires_at) })
  }

  async end(ref: SessionRef): Promise<void> {
    await this.#table.delete(keyOf(ref))
  }
}
