/**
 * The kinds of partition. Every partition key is one of these, `#`, and an id.
 * The stack grants each function its reads and writes by these prefixes.
 */
export type Partition =
  | 'client'
  | 'client_document'
  | 'registrar'
  | 'user'
  | 'identifier'
  | 'inbox'
  | 'grant'
  | 'session'
  | 'consent'
  | 'challenge'
  | 'pushed'
  | 'activity'
  | 'attempts'
  | 'rate'
  | 'replay'
  | 'keys'

/** The partitions, other than the inbox, that are keyed by a user's id. */
export const PERSONAL_PARTITIONS: Partition[] = ['grant', 'session', 'consent', 'activity', 'attempts']

export interface Key {
  pk: string
  sk: string
}

export function partitionKey(partition: Partition, id: string): string {
  return `${partition}#${id}`
}

/** The key of an item that is alone in its partition. */
export function soleKey(partition: Partition, id: string): Key {
  return { pk: partitionKey(partition, id), sk: partition }
}

/** A sparse index of users and clients, used only for the management API's lists and never for a decision. */
export const DIRECTORY_INDEX = 'directory'

/** The client that the stack itself creates. */
export const ADMIN_CLIENT_ID = 'admin'
