import { createRequire } from 'node:module'
import { dirname } from 'node:path'
import {
  CreateTableCommand,
  type CreateTableInput,
  DynamoDBClient,
  ListTablesCommand,
  waitUntilTableExists,
} from '@aws-sdk/client-dynamodb'
import dynalite from 'dynalite'
import { connectionTo } from './connection.ts'
import { type Listening, listen } from './servers.ts'
import type { Deployment } from './template.ts'

/** Keeps its data in `path`, or in memory without one. */
export async function startDynalite(path?: string): Promise<Listening> {
  if (path) await requireUnlocked(path)
  return listen(Object.assign(dynalite({ path, createTableMs: 0 }), { keepAliveTimeout: 600_000 }))
}

/** On a database that is locked, dynalite starts and then ends the process at its first request. So try the lock first. */
async function requireUnlocked(path: string): Promise<void> {
  const fromDynalite = createRequire(createRequire(import.meta.url).resolve('dynalite'))
  const database: { open(): Promise<void>; close(): Promise<void> } = new (fromDynalite('level').Level)(path)
  try {
    await database.open()
  } catch (error) {
    const cause = ((error as Error).cause ?? error) as NodeJS.ErrnoException
    throw new Error(
      cause.code === 'LEVEL_LOCKED'
        ? `${dirname(path)} is in use by another local stack. Stop that one, or choose another folder with --data.`
        : `The table in ${path} cannot be opened: ${cause.message}`,
    )
  }
  await database.close()
}

/** Creates the template's table, unless an earlier run did, and returns its name. */
export async function createTable(deployment: Deployment, endpoint: string): Promise<string> {
  const [table] = deployment.resources<CreateTableInput>('AWS::DynamoDB::Table')
  if (!table) throw new Error('the template has no table')
  const { KeySchema, AttributeDefinitions, GlobalSecondaryIndexes, BillingMode } = table.Properties
  const TableName = table.id

  const client = new DynamoDBClient(connectionTo(endpoint))
  const { TableNames = [] } = await client.send(new ListTablesCommand())
  if (!TableNames.includes(TableName)) {
    await client.send(
      new CreateTableCommand({ TableName, KeySchema, AttributeDefinitions, GlobalSecondaryIndexes, BillingMode }),
    )
  }
  await waitUntilTableExists({ client, minDelay: 0.02, maxDelay: 0.2, maxWaitTime: 10 }, { TableName })
  client.destroy()
  return TableName
}
