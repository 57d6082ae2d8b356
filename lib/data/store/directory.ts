import { newId } from '../../base/sealing/handles.ts'
import { soleKey } from './layout.ts'
import type { Page, Table } from './table.ts'

export interface Entry {
  id: string
  /** Starts at 1. A save succeeds only if the previous revision is stored (optimistic locking). */
  revision: number
}

interface StoredEntry {
  /** Stored as JSON, because callers supply parts of an entry, which may break DynamoDB's map and number rules. */
  document: string
}

/** The users or the clients: whole records that the management API writes and everything else reads. */
export class Directory<Item extends Entry> {
  readonly #table: Table
  readonly kind: 'user' | 'client'

  constructor(table: Table, kind: 'user' | 'client') {
    this.#table = table
    this.kind = kind
  }

  async get(id: string): Promise<Item | undefined> {
    const stored = await this.#table.get<StoredEntry>(soleKey(this.kind, id))
    return stored && (JSON.parse(stored.document) as Item)
  }

  async list(limit: number, afterId?: string): Promise<Page<Item>> {
    const { items, next } = await this.#table.list<StoredEntry>(this.kind, limit, afterId)
    return { items: items.map(({ document }) => JSON.parse(document) as Item), next }
  }

  /** Returns false if another writer changed or deleted the entry first. */
  save(item: Item): Promise<boolean> {
    const { id, revision } = item
    const writeId = newId()
    return this.#table.put(
      soleKey(this.kind, id),
      { listed: this.kind, revision, op: writeId, document: JSON.stringify(item) },
      {
        condition: `${revision === 1 ? 'attribute_not_exists(#pk)' : '#revision = :previous'} OR #op = :writeId`,
        values: { previous: revision - 1, writeId },
      },
    )
  }

  /** Returns false if another writer changed the entry first. */
  delete({ id, revision }: Item): Promise<boolean> {
    return this.#table.delete(soleKey(this.kind, id), {
      condition: 'attribute_not_exists(#pk) OR #revision = :revision',
      values: { revision },
    })
  }
}
