import { DAY, HOUR } from '../../base/runtime/clock.ts'
import type { ClientName } from './clients.ts'
import { partitionKey } from './layout.ts'
import { type Table, toTtl } from './table.ts'

const KEPT_FOR = 90 * DAY

/** An event in the activity history that the account's user can see. */
export interface ActivityEvent extends Partial<ClientName> {
  type:
    | 'signed_in'
    | 'userinfo_read'
    | 'consent_given'
    | 'consent_revoked'
    | 'passkey_added'
    | 'passkey_removed'
    | 'device_added'
    | 'device_removed'
    | 'user_code_changed'
  at: number
  client_id?: string
}

export class Activity {
  readonly #table: Table

  constructor(table: Table) {
    this.#table = table
  }

  /** Repeated events within an hour share one item, so that a busy client cannot crowd out the other events. */
  async record(user_id: string, event: ActivityEvent): Promise<void> {
    const sk = [String(Math.floor(event.at / HOUR)).padStart(8, '0'), event.type, event.client_id].join('#')
    await this.#table.put({ pk: partitionKey('activity', user_id), sk }, { ...event, ttl: toTtl(event.at + KEPT_FOR) })
  }

  async recent(user_id: string, limit: number, now: number): Promise<ActivityEvent[]> {
    const events = await this.#table.last<ActivityEvent>(partitionKey('activity', user_id), limit)
    return events.filter(({ at }) => now < at + KEPT_FOR)
  }
}
