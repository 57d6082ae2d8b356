import * as z from 'zod/mini'
import type { JsonObject } from '../../lib/base/http/json.ts'
import { PATHS } from '../../lib/base/http/paths.ts'
import manifest from '../../package.json' with { type: 'json' }
import { AUTHENTICATOR } from './authenticator.ts'
import { MANAGEMENT } from './management.ts'
import { type Api, components, type Operation, type Outcome } from './operation.ts'
import { CALLBACKS, DRAFT_02, DRAFT_11 } from './questions.ts'

const APIS = [DRAFT_02, DRAFT_11, MANAGEMENT, AUTHENTICATOR]

const SCOPES = {
  question: 'Ask people questions',
  admin: 'Manage users and clients',
  authenticator: "Read and answer any user's requests",
}

const CONVERSION = {
  // As input, a member with a default is optional, and only a strict object refuses unknown members.
  io: 'input',
  // zod gives every integer JavaScript's own bounds, which say nothing about the API.
  override: ({ jsonSchema }: { jsonSchema: z.core.JSONSchema.BaseSchema }): void => {
    if (jsonSchema.minimum === Number.MIN_SAFE_INTEGER) delete jsonSchema.minimum
    if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum
  },
} as const

/** The OpenAPI document, which `npm run openapi` writes to docs/openapi.json. */
export function openApiDocument(): JsonObject {
  return {
    openapi: '3.1.0',
    info: {
      title: 'Assent',
      version: manifest.version,
      description:
        'The question, management and authenticator APIs. The OAuth and OpenID Connect endpoints are in ' +
        `\`${PATHS.discovery}\`. A response lists every member of this version; a later one may add more.`,
      license: { name: manifest.license, identifier: manifest.license },
    },
    servers: [{ url: '{issuer}', variables: { issuer: { default: 'http://localhost:4000' } } }],
    tags: APIS.map(({ name }) => ({ name })),
    paths: Object.assign({}, ...APIS.map(describePaths)),
    webhooks: Object.fromEntries(CALLBACKS.map((callback) => [callback.id, { post: describeOperation(callback) }])),
    components: {
      securitySchemes: {
        oauth: { type: 'oauth2', flows: { clientCredentials: { tokenUrl: PATHS.token, scopes: SCOPES } } },
      },
      schemas: describeSchemas(),
    },
  }
}

function describePaths({ name, scope, refusals, paths }: Api): JsonObject {
  return mapValues(paths, (methods, path) => {
    const parameter = /\{(\w+)\}/.exec(path)?.[1]
    return {
      parameters: parameter && describeParameters('path', z.object({ [parameter]: z.string() })),
      ...mapValues(methods, (operation) => ({
        tags: [name],
        security: [{ oauth: [scope] }],
        ...describeOperation({ ...operation, responses: { ...refusals, ...operation.responses } }),
      })),
    }
  })
}

function describeOperation({ id, summary, description, query, headers, body, responses }: Operation): JsonObject {
  const parameters = [...describeParameters('query', query), ...describeParameters('header', headers)]
  return {
    operationId: id,
    summary,
    description,
    parameters: parameters.length > 0 ? parameters : undefined,
    requestBody: body && { required: !body.optional, content: contentOf(body.schema, body.orForm) },
    responses: mapValues<Outcome>(responses, ([text, schema]) => ({
      description: text,
      content: schema && contentOf(schema),
    })),
  }
}

function describeParameters(place: string, members: z.ZodMiniObject = z.object({})): JsonObject[] {
  const { properties = {}, required = [] } = z.toJSONSchema(members, CONVERSION)
  return Object.entries(properties).map(([name, member]) => {
    const { description, ...schema } = member as JsonObject
    return { name, in: place, required: required.includes(name), description, schema }
  })
}

function contentOf(body: z.ZodMiniType, orForm = false): JsonObject {
  const id = components.get(body)?.id
  if (!id) throw new Error('the schema of a body must be given a name with named()')
  const media = { schema: { $ref: referenceTo(id) } }
  return { 'application/json': media, ...(orForm && { 'application/x-www-form-urlencoded': media }) }
}

function describeSchemas(): JsonObject {
  const { schemas } = z.toJSONSchema(components, { ...CONVERSION, uri: referenceTo })
  // A fragment is not a legal `$id`, and the dialect is OpenAPI's own.
  return mapValues(schemas, ({ $id: _id, $schema: _dialect, ...schema }) => schema)
}

function referenceTo(id: string): string {
  return `#/components/schemas/${id}`
}

function mapValues<Value>(record: Record<string, Value>, map: (value: Value, key: string) => unknown): JsonObject {
  return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, map(value, key)]))
}
