import {
  DeleteItemCommand,
  DynamoDBClient,
  GetItemCommand,
  PutItemCommand,
  UpdateItemCommand,
} from '@aws-sdk/client-dynamodb'
import { marshall, unmarshall } from '@aws-sdk/util-dynamodb'
import { AWS_CLIENT_OPTIONS } from '../../lib/base/runtime/aws.ts'
import { Cache } from '../../lib/base/runtime/cache.ts'

const client = new DynamoDBClient(AWS_CLIENT_OPTIONS)
const TableName = process.env.TABLE_NAME
const clients = new Cache(20_000, Date.now)

const keyOf = (model, id) => marshall({ pk: `peer#${model}#${id}`, sk: 'peer' })

export async function read(model, id) {
  const { Item } = await client.send(new GetItemCommand({ TableName, Key: keyOf(model, id), ConsistentRead: true }))
  if (!Item) return undefined
  const { document, consumed } = unmarshall(Item)
  return { ...JSON.parse(document), ...(consumed && { consumed }) }
}

/** The least that oidc-provider needs: one call for each operation, no index, and clients cached as Assent caches them. */
export class Adapter {
  constructor(model) {
    this.model = model
  }

  find(id) {
    return this.model === 'Client' ? clients.get(id, () => read('Client', id)) : read(this.model, id)
  }

  async upsert(id, payload, expiresIn) {
    const item = marshall({ document: JSON.stringify(payload), ttl: Math.floor(Date.now() / 1000) + expiresIn })
    await client.send(new PutItemCommand({ TableName, Item: { ...keyOf(this.model, id), ...item } }))
  }

  async consume(id) {
    const change = { UpdateExpression: 'SET #at = :now', ConditionExpression: 'attribute_not_exists(#at)' }
    const named = {
      ExpressionAttributeNames: { '#at': 'consumed' },
      ExpressionAttributeValues: marshall({ ':now': Date.now() }),
    }
    await client.send(new UpdateItemCommand({ TableName, Key: keyOf(this.model, id), ...change, ...named }))
  }

  async destroy(id) {
    await client.send(new DeleteItemCommand({ TableName, Key: keyOf(this.model, id) }))
  }
}
