import { hashOf } from '../../base/proofs/hashes.ts'
import type { Client } from './clients.ts'
import { type Key, soleKey } from './layout.ts'
import type { Table } from './table.ts'

function keyOf(url: string): Key {
  return soleKey('client_document', hashOf(url))
}

/**
 * The clients that are described by a client ID metadata document, as each was when a person last signed in to it. They
 * have a partition of their own, so that the function which stores them cannot change a registered client.
 */
export class DocumentClients {
  readonly #table: Table

  constructor(table: Table) {
    this.#table = table
  }

  async get(url: string): Promise<Client | undefined> {
    const stored = await this.#table.get<{ document: string }>(keyOf(url))
    return stored && (JSON.parse(stored.document) as Client)
  }

  async save(client: Client): Promise<void> {
    await this.#table.put(keyOf(client.id), { document: JSON.stringify(client) })
  }
}
