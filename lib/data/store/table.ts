import {
  type AttributeValue,
  ConditionalCheckFailedException,
  DeleteItemCommand,
  type DynamoDBClient,
  GetItemCommand,
  PutItemCommand,
  QueryCommand,
  type QueryCommandInput,
  UpdateItemCommand,
} from '@aws-sdk/client-dynamodb'
import { marshall, unmarshall } from '@aws-sdk/util-dynamodb'
import { secondsUntil } from '../../base/runtime/clock.ts'
import { DIRECTORY_INDEX, type Key, type Partition, soleKey } from './layout.ts'

/** Written on every item as `v`. */
export const FORMAT = 1

export const WRITES_AT_ONCE = 25

type Attributes = Record<string, AttributeValue>

/** Expressions are constants. `#name` refers to the attribute of that name, and all data is passed in `values`. */
export interface Condition {
  condition?: string
  values?: Record<string, unknown>
}

export interface Change extends Condition {
  update: string
  returns?: 'ALL_NEW' | 'ALL_OLD'
}

export interface Page<Item> {
  items: Item[]
  /** The id to continue after, if there may be more. */
  next?: string
}

/** The `ttl` after which DynamoDB may delete an item. It only cleans up: readers check expiry themselves. */
export function toTtl(time: number): number {
  return secondsUntil(time, 0)
}

/** The basic table operations. Reads are strongly consistent, and a failed condition is returned, not thrown. */
export class Table {
  readonly #client: DynamoDBClient
  readonly #name: string

  constructor(client: DynamoDBClient, name: string) {
    this.#client = client
    this.#name = name
  }

  async get<Item>(key: Key): Promise<Item | undefined> {
    const { Item } = await this.#client.send(new GetItemCommand({ ...this.#at(key), ConsistentRead: true }))
    return Item && decode<Item>(Item)
  }

  async put(key: Key, item: object, { condition, values }: Condition = {}): Promise<boolean> {
    const command = new PutItemCommand({
      TableName: this.#name,
      Item: encode({ ...item, ...key, v: FORMAT }),
      ConditionExpression: condition,
      ...placeholders(condition, values),
    })
    return (await unlessConditionFails(this.#client.send(command))) !== undefined
  }

  /** Returns undefined if the condition fails. */
  async update<Item>(key: Key, { update, condition, values, returns = 'ALL_NEW' }: Change): Promise<Item | undefined> {
    const command = new UpdateItemCommand({
      ...this.#at(key),
      UpdateExpression: update,
      ConditionExpression: condition,
      ...placeholders(`${update} ${condition ?? ''}`, values),
      ReturnValues: returns,
    })
    const result = await unlessConditionFails(this.#client.send(command))
    return result?.Attributes && decode<Item>(result.Attributes)
  }

  /**
   * Runs an update that consumes a single-use value and stores `writeId` in the attribute named by `stamp`. The write
   * may have been applied even if the SDK throws, and the consumed value would then be lost. This method therefore
   * reads the item to check before it rethrows the error.
   */
  async spend(key: Key, change: Change, stamp: string, writeId: string): Promise<boolean> {
    try {
      return (await this.update(key, change)) !== undefined
    } catch (error) {
      const item = await this.get<Record<string, unknown>>(key).catch(() => undefined)
      if (item?.[stamp] === writeId) return true
      throw error
    }
  }

  async delete(key: Key, { condition, values }: Condition = {}): Promise<boolean> {
    const input = { ...this.#at(key), ConditionExpression: condition, ...placeholders(condition, values) }
    return (await unlessConditionFails(this.#client.send(new DeleteItemCommand(input)))) !== undefined
  }

  /** Returns the last items of a partition, in descending order. */
  async last<Item>(pk: string, Limit: number): Promise<Item[]> {
    const { Items = [] } = await this.#client.send(
      new QueryCommand({ ...this.#within(pk), ScanIndexForward: false, Limit }),
    )
    return Items.map(decode<Item>)
  }

  /** Every item of a partition. */
  async all<Item>(pk: string): Promise<Item[]> {
    const items: Item[] = []
    for await (const page of this.#pages(pk)) items.push(...page.map(decode<Item>))
    return items
  }

  /** Yields every item of a partition, in pages that are small enough to write to concurrently. */
  async *pages<Item>(pk: string): AsyncGenerator<Item[]> {
    for await (const page of this.#pages(pk, WRITES_AT_ONCE)) yield page.map(decode<Item>)
  }

  /** Deletes every item of a partition. If it is interrupted, calling it again deletes the rest. */
  async clear(pk: string): Promise<void> {
    for await (const page of this.#pages(pk, WRITES_AT_ONCE)) {
      await Promise.all(page.map(({ sk }) => this.delete({ pk, sk: sk?.S ?? '' })))
    }
  }

  /** One page of the items whose `listed` attribute names this kind. It comes from an index, so it may lag. */
  async list<Item>(kind: Partition, limit: number, afterId = ''): Promise<Page<Item>> {
    const condition = '#listed = :kind AND #pk > :after'
    const { Items = [], LastEvaluatedKey } = await this.#client.send(
      new QueryCommand({
        TableName: this.#name,
        IndexName: DIRECTORY_INDEX,
        KeyConditionExpression: condition,
        ...placeholders(condition, { kind, after: soleKey(kind, afterId).pk }),
        Limit: limit,
      }),
    )
    return { items: Items.map(decode<Item>), next: LastEvaluatedKey?.pk?.S?.slice(kind.length + 1) }
  }

  async *#pages(pk: string, Limit?: number): AsyncGenerator<Attributes[]> {
    let start: Attributes | undefined
    do {
      const page = await this.#client.send(new QueryCommand({ ...this.#within(pk), Limit, ExclusiveStartKey: start }))
      yield page.Items ?? []
      start = page.LastEvaluatedKey
    } while (start)
  }

  #within(pk: string): QueryCommandInput {
    const condition = '#pk = :pk'
    return {
      TableName: this.#name,
      KeyConditionExpression: condition,
      ...placeholders(condition, { pk }),
      ConsistentRead: true,
    }
  }

  #at(key: Key): { TableName: string; Key: Attributes } {
    return { TableName: this.#name, Key: encode(key) }
  }
}

/** The part of a `SET` clause that assigns those of these attributes that have a value. */
export function setIfPresent(attributes: Record<string, unknown>): string {
  return Object.keys(attributes)
    .filter((name) => attributes[name] !== undefined)
    .map((name) => `, #${name} = :${name}`)
    .join('')
}

function encode(item: object): Attributes {
  return marshall(item, { removeUndefinedValues: true })
}

function decode<Item>(attributes: Attributes): Item {
  const { pk: _pk, sk: _sk, listed: _listed, ttl: _ttl, v, ...item } = unmarshall(attributes)
  if (v !== FORMAT) throw new Error(`an item has format ${v}, and this release reads format ${FORMAT}`)
  return item as Item
}

function placeholders(
  expression = '',
  values: Record<string, unknown> = {},
): { ExpressionAttributeNames?: Record<string, string>; ExpressionAttributeValues?: Attributes } {
  const names = (expression.match(/#\w+/g) ?? []).map((name) => [name, name.slice(1)])
  const used = (expression.match(/:\w+/g) ?? []).map((name) => [name, values[name.slice(1)]])
  return {
    ExpressionAttributeNames: names.length > 0 ? Object.fromEntries(names) : undefined,
    ExpressionAttributeValues: used.length > 0 ? encode(Object.fromEntries(used)) : undefined,
  }
}

async function unlessConditionFails<Result>(write: Promise<Result>): Promise<Result | undefined> {
  try {
    return await write
  } catch (error) {
    if (error instanceof ConditionalCheckFailedException) return undefined
    throw error
  }
}
