import type { Basis } from './basis.ts'
import { type Key, partitionKey } from './layout.ts'
import { FORMAT, type Table } from './table.ts'

export interface ConsentRef {
  user_id: string
  client_id: string
}

/** The scopes that a user has granted to one client in the browser, stored so that they are not asked again. */
export interface Consent extends ConsentRef {
  scope: Set<string>
  /** The APIs that were named, or `ANY_RESOURCE`. A consent from format 1 is for any. */
  resources?: Set<string>
  basis?: Basis
}

export const ANY_RESOURCE = '*'

function keyOf({ user_id, client_id }: ConsentRef): Key {
  return { pk: partitionKey('consent', user_id), sk: client_id }
}

export class Consents {
  readonly #table: Table

  constructor(table: Table) {
    this.#table = table
  }

  get(ref: ConsentRef): Promise<Consent | undefined> {
    return this.#table.get(keyOf(ref))
  }

  list(user_id: string): Promise<Consent[]> {
    return this.#table.all(partitionKey('consent', user_id))
  }

  async withdraw(ref: ConsentRef): Promise<void> {
    await this.#table.delete(keyOf(ref))
  }

  /** Adds scopes to those that the user has already consented to or, with `replace`, discards those. */
  async extend(
    ref: ConsentRef,
    scope: string[],
    {
      basis = {},
      replace = false,
      resources = [ANY_RESOURCE],
    }: { basis?: Basis; replace?: boolean; resources?: string[] } = {},
  ): Promise<void> {
    await this.#table.update(keyOf(ref), {
      update: `SET #v = :v, #user_id = :user_id, #client_id = :client_id, #basis = :basis${replace ? ', #scope = :scope, #resources = :resources' : ' ADD #scope :scope, #resources :resources'}`,
      values: { ...ref, v: FORMAT, basis, scope: new Set(scope), resources: new Set(resources) },
    })
  }
}
