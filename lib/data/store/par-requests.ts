import { newId } from '../../base/sealing/handles.ts'
import { soleKey } from './layout.ts'
import { type Table, toTtl } from './table.ts'

/** A pushed authorization request (PAR), stored until the browser presents it. */
export interface ParRequest {
  id: string
  /** The parameters are sealed, because a hint among them can be a token. */
  parameters: string
  expires_at: number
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
}
