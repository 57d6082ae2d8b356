import { newId } from '../../base/sealing/handles.ts'
import { soleKey } from './layout.ts'
import { sweepAfter, type Table } from './table.ts'

/** An authorization request that waits for its browser. */
export interface PushedRequest {
  id: string
  /** Sealed, because a hint among them can be a token. */
  parameters: string
  expires_at: number
}

export class PushedRequests {
  readonly #table: Table

  constructor(table: Table) {
    this.#table = table
  }

  async keep(request: PushedRequest): Promise<void> {
    await this.#table.put(soleKey('pushed', request.id), { ...request, ttl: sweepAfter(request.expires_at) })
  }

  /** Gives it to one caller only. */
  take(id: string, now: number): Promise<PushedRequest | undefined> {
    return this.#table.update(soleKey('pushed', id), {
      update: 'SET #taken_by = :op',
      condition: '#expires_at > :now AND (attribute_not_exists(#taken_by) OR #taken_by = :op)',
      values: { now, op: newId() },
    })
  }
}
