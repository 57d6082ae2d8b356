import { newId } from '../../base/sealing/handles.ts'
import { soleKey } from './layout.ts'
import { type Table, toTtl } from './table.ts'

/** A pushed authorization request (PAR), stored until the browser presents it. */
export interface ParRequest {
  id: string
  /** The parameters are sealed, because a hint among them can be a token. */
  parameters: string
  expires_at: number
  /** The fingerprint of the browser that was shown a page for this request, and may load it again. */
  held_by?: string
  held_until?: number
}

export class ParRequests {
  readonly #table: Table

  constructor(table: Table) {
    this.#table = table
  }

  async create(request: ParRequest): Promise<void> {
    await this.#table.put(soleKey('pushed', request.id), { ...request, ttl: toTtl(request.expires_at) })
  }

  /** Consumes the request. Only one caller receives it. */
  take(id: string, now: number): Promise<ParRequest | undefined> {
    return this.#table.update(soleKey('pushed', id), {
      update: 'SET #taken_by = :writeId',
      condition: '#expires_at > :now AND (attribute_not_exists(#taken_by) OR #taken_by = :writeId)',
      values: { now, writeId: newId() },
    })
  }

  get(id: string): Promise<ParRequest | undefined> {
    return this.#table.get(soleKey('pushed', id))
  }

  /** Lets one browser take the request again. The first `until` that is given counts. */
  async hold(id: string, browser: string, until: number): Promise<void> {
    await this.#table.update(soleKey('pushed', id), {
      update: 'SET #held_by = :browser, #held_until = if_not_exists(#held_until, :until), #ttl = :ttl',
      condition: 'attribute_exists(#pk)',
      values: { browser, until, ttl: toTtl(until) },
    })
  }

  /** Consumes a request that is held for this browser. Only one caller receives it. */
  takeHeld(id: string, browser: string, now: number): Promise<ParRequest | undefined> {
    return this.#table.update(soleKey('pushed', id), {
      update: 'SET #taken_by = :writeId REMOVE #held_by',
      condition: '#held_until > :now AND (#held_by = :browser OR #taken_by = :writeId)',
      values: { browser, now, writeId: newId() },
    })
  }

  /** Ends the request for good, because it has been answered. */
  async end(id: string): Promise<void> {
    await this.#table.delete(soleKey('pushed', id))
  }
}
