import { DynamoDBClient, type DynamoDBClientConfig } from '@aws-sdk/client-dynamodb'
import { AWS_CLIENT_OPTIONS } from '../../base/runtime/aws.ts'
import { Activity } from './activity.ts'
import { Attempts } from './attempts.ts'
import type { Client } from './clients.ts'
import { Consents } from './consents.ts'
import { Deliveries } from './deliveries.ts'
import { Directory } from './directory.ts'
import { DocumentClients } from './document-clients.ts'
import { Erasure } from './erasure.ts'
import { Grants } from './grants.ts'
import { Inboxes } from './inboxes.ts'
import { Keys } from './keys.ts'
import { ParRequests } from './par-requests.ts'
import { Rates } from './rates.ts'
import { Registrars } from './registrars.ts'
import { Replays } from './replays.ts'
import { Sessions } from './sessions.ts'
import { SignInCodes } from './sign-in-codes.ts'
import { Table } from './table.ts'
import { Transactions } from './transactions.ts'
import { Identifiers, type User } from './users.ts'

export interface Store {
  clients: Directory<Client>
  documentClients: DocumentClients
  users: Directory<User>
  identifiers: Identifiers
  inboxes: Inboxes
  transactions: Transactions
  deliveries: Deliveries
  grants: Grants
  sessions: Sessions
  consents: Consents
  signInCodes: SignInCodes
  parRequests: ParRequests
  registrars: Registrars
  activity: Activity
  attempts: Attempts
  rates: Rates
  replays: Replays
  erasure: Erasure
  keys: Keys
}

export function openStore(tableName: string, connection: DynamoDBClientConfig = {}): Store {
  const table = new Table(new DynamoDBClient({ ...AWS_CLIENT_OPTIONS, ...connection }), tableName)
  return {
    clients: new Directory(table, 'client'),
    documentClients: new DocumentClients(table),
    users: new Directory(table, 'user'),
    identifiers: new Identifiers(table),
    inboxes: new Inboxes(table),
    transactions: new Transactions(table),
    deliveries: new Deliveries(table),
    grants: new Grants(table),
    sessions: new Sessions(table),
    consents: new Consents(table),
    signInCodes: new SignInCodes(table),
    parRequests: new ParRequests(table),
    registrars: new Registrars(table),
    activity: new Activity(table),
    attempts: new Attempts(table),
    rates: new Rates(table),
    replays: new Replays(table),
    erasure: new Erasure(table),
    keys: new Keys(table),
  }
}
