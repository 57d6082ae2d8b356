import { soleKey } from './layout.ts'
import { FORMAT, type Table, toTtl } from './table.ts'

export interface Allowance {
  name: string
  limit: number
  /** When this window ends. Each window has an item of its own. */
  ends_at: number
}

/** Fixed-window counters for rate limits. */
export class Rates {
  readonly #table: Table

  constructor(table: Table) {
    this.#table = table
  }

  /** Takes up to `wanted` units and returns the number taken. An SDK retry can waste units, but never adds any. */
  async take({ name, limit, ends_at }: Allowance, wanted: number): Promise<number> {
    const item = await this.#table.update<{ taken: number }>(soleKey('rate', `${name}#${ends_at}`), {
      update: 'SET #v = :v, #ttl = :ttl ADD #taken :wanted',
      condition: 'attribute_not_exists(#taken) OR #taken < :limit',
      values: { v: FORMAT, ttl: toTtl(ends_at), wanted, limit },
    })
    return item ? wanted - Math.max(0, item.taken - limit) : 0
  }
}
