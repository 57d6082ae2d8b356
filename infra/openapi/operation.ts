import * as z from 'zod/mini'
import type { Path } from '../../lib/base/http/paths.ts'

/** The schemas that the document lists under `components`. */
export const components = z.registry<{ id: string }>()

export function named<Schema extends z.ZodMiniType>(id: string, schema: Schema): Schema {
  components.add(schema, { id })
  return schema
}

/** Adds the description to a copy of the schema, because other members may use the same schema. */
export function described<Schema extends z.ZodMiniType>(schema: Schema, description: string): Schema {
  return schema.check(z.describe(description))
}

export const time = described(z.int(), 'Seconds since 1970.')
export const seconds = described(z.int(), 'In seconds.')

export const oauthError = named('Error', z.strictObject({ error: z.string(), error_description: z.string() }))

/** A response's description and, if it has a body, that body's named schema. */
export type Outcome = [description: string, body?: z.ZodMiniType]

export interface Operation {
  id: string
  summary: string
  description?: string
  query?: z.ZodMiniObject
  headers?: z.ZodMiniObject
  body?: { schema: z.ZodMiniType; optional?: true; orForm?: true }
  responses: Record<number, Outcome>
}

export interface Api {
  name: string
  scope: string
  /** The responses that any of its operations can return. */
  refusals: Record<number | 'default', Outcome>
  paths: { [Served in Path]?: { [Method in 'get' | 'post' | 'put' | 'patch' | 'delete']?: Operation } }
}

/** A request that API Gateway rejects never reaches a function, so the error has the gateway's format. */
export function otherRefusal(id: string, error: z.ZodMiniType): Outcome {
  return [
    'Any other refusal. After 429 or 503, try again, obeying `Retry-After`. A bare `message` comes from the gateway.',
    named(id, z.union([error, z.strictObject({ message: z.string() })])),
  ]
}

export const OAUTH_REFUSALS: Api['refusals'] = {
  400: ['The request is wrong. `error_description` says what to change.', oauthError],
  401: ['The bearer token is missing or not valid.', oauthError],
  403: ['The bearer token lacks the scope.', oauthError],
  default: otherRefusal('OtherError', oauthError),
}
