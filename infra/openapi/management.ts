import * as z from 'zod/mini'
import { PATHS } from '../../lib/base/http/paths.ts'
import { metadataSchema } from '../../lib/domain/clients/registration/schema.ts'
import { userSchema } from '../../lib/domain/users/registry/schema.ts'
import { rotationSchema } from '../../lib/handlers/admin/clients.ts'
import { initialTokenSchema } from '../../lib/handlers/admin/initial-tokens.ts'
import { PAGE } from '../../lib/handlers/admin/paging.ts'
import { enrolmentSchema } from '../../lib/handlers/admin/users.ts'
import { type Api, described, named, OAUTH_REFUSALS, type Outcome, oauthError, seconds, time } from './operation.ts'

type Shape = Record<string, z.ZodMiniType>

function removable(shape: Shape): Shape {
  return Object.fromEntries(Object.entries(shape).map(([name, member]) => [name, z.nullish(member)]))
}

const PATCHING = 'A member that is sent replaces the one held, whole, and `null` removes it.'

const paging = {
  limit: z._default(z.int().check(z.minimum(1), z.maximum(PAGE.largest)), PAGE.usual),
  cursor: z.optional(described(z.string(), 'From the page before.')),
}
const cursor = described(z.nullable(z.string()), 'For the next page; `null` after the last.')

const assigned = z.strictObject({
  sub: z.string(),
  updated_at: time,
  has_user_code: z.boolean(),
  passkeys: z.optional(described(z.int(), 'How many the user has, if any.')),
  devices: z.optional(described(z.int(), 'How many get Web Push, if any.')),
})
const { user_code: _secret, ...claims } = userSchema.shape
const user = named('User', z.strictObject({ ...assigned.shape, ...claims, disabled: z.boolean() }))
const userChanges = named(
  'UserChanges',
  z.strictObject({ ...z.partial(assigned).shape, ...removable(userSchema.shape) }),
)

const transaction = z.strictObject({
  reference: described(z.string(), 'What the logs call it. It is not the `auth_req_id`.'),
  kind: z.enum(['authentication', 'question']),
  client_id: z.string(),
  state: z.enum(['pending', 'approved', 'denied', 'redeemed', 'expired', 'failed']),
  created_at: time,
})

const disabled = z.optional(described(z.boolean(), 'Refuses the client, and ends its requests and tokens for good.'))
const operatorSchema = z.extend(metadataSchema, { disabled })

const withDefaults = z.required(metadataSchema, {
  profile: true,
  scope: true,
  grant_types: true,
  response_types: true,
  subject_type: true,
  token_endpoint_auth_method: true,
  id_token_signed_response_alg: true,
})
const client = named(
  'Client',
  z.strictObject({
    client_id: z.string(),
    client_id_issued_at: time,
    ...withDefaults.shape,
    disabled,
    sector: z.optional(described(z.string(), 'What its pairwise subjects are derived from.')),
    registrar: z.optional(described(z.string(), 'The id of the initial access token with which it registered itself.')),
    pinned: z.optional(described(z.array(z.string()), 'The members that the operator set, which it cannot change.')),
  }),
)
const savedClient = named(
  'SavedClient',
  z.extend(client, {
    client_secret: z.optional(described(z.string(), 'Only in the response to the call that made it.')),
    client_secret_expires_at: z.optional(z.literal(0)),
    registration_access_token: z.optional(
      described(z.string(), "Only when a self-registered client's secret is rotated."),
    ),
    registration_client_uri: z.optional(z.url()),
  }),
)

const initialToken = z.strictObject({
  ...initialTokenSchema.shape,
  id: z.string(),
  initial_access_token: z.string(),
  scope: z.string(),
  expires_in: seconds,
})

const noUser: Outcome = ['There is no such user.', oauthError]
const noClient: Outcome = ['There is no such client.', oauthError]
const userRace: Outcome = ['Another request changed the user meanwhile.', oauthError]
const clientConflict: Outcome = ['It is the `admin` client, or another request changed it meanwhile.', oauthError]

export const MANAGEMENT: Api = {
  name: 'Management',
  scope: 'admin',
  refusals: OAUTH_REFUSALS,
  paths: {
    [PATHS.users]: {
      get: {
        id: 'listUsers',
        summary: 'List users, or find one',
        query: z.object({
          ...paging,
          identifier: z.optional(described(z.string(), 'A phone number or an email address: gives one user or none.')),
        }),
        responses: { 200: ['One page.', named('UserPage', z.strictObject({ users: z.array(user), cursor }))] },
      },
      post: {
        id: 'createUser',
        summary: 'Create a user',
        description:
          'The claims are those of OpenID Connect Core §5.1. A name or other text has at most 256 characters, a URL ' +
          '2,048, `formatted` and `street_address` 1,024, and `user_code` from 4 to 64.',
        body: { schema: named('NewUser', userSchema) },
        responses: { 201: ['The user.', user], 409: ['The number or the address is taken.', oauthError] },
      },
    },
    [PATHS.user]: {
      get: { id: 'getUser', summary: 'Read a user', responses: { 200: ['The user.', user], 404: noUser } },
      patch: {
        id: 'updateUser',
        summary: 'Change or disable a user',
        description: `${PATCHING} The members that Assent assigns may be sent back, and change nothing.`,
        body: { schema: userChanges },
        responses: {
          200: ['The user.', user],
          404: noUser,
          409: ['The number or the address is taken, or another request changed the user meanwhile.', oauthError],
        },
      },
      delete: {
        id: 'deleteUser',
        summary: 'Erase a user',
        description: 'Also empties their transactions, so a client that has not fetched its result gets an error.',
        responses: { 204: ['Erased.'], 404: noUser, 409: userRace },
      },
    },
    [PATHS.enrolmentLinks]: {
      post: {
        id: 'createEnrolmentLink',
        summary: 'Make a link with which a user adds a first passkey',
        description: 'It replaces any earlier link.',
        body: { schema: named('EnrolmentTerms', enrolmentSchema), optional: true },
        responses: {
          201: ['The link.', named('EnrolmentLink', z.strictObject({ url: z.url(), expires_in: seconds }))],
          404: noUser,
          409: ['The user has a passkey already.', oauthError],
        },
      },
    },
    [PATHS.userTransactions]: {
      get: {
        id: 'listTransactions',
        summary: "List a user's latest 20 transactions",
        responses: {
          200: ['Without what was asked.', named('History', z.strictObject({ transactions: z.array(transaction) }))],
          404: noUser,
        },
      },
    },
    [PATHS.userReset]: {
      post: {
        id: 'resetUser',
        summary: "End a user's passkeys, devices, sessions, grants and pending requests",
        responses: { 200: ['The user.', user], 404: noUser },
      },
    },
    [PATHS.clients]: {
      get: {
        id: 'listClients',
        summary: 'List clients',
        query: z.object({
          ...paging,
          registrar: z.optional(
            described(
              z.string(),
              "An initial access token's id. Each page is filtered, so one before the last may be empty.",
            ),
          ),
        }),
        responses: { 200: ['One page.', named('ClientPage', z.strictObject({ clients: z.array(client), cursor }))] },
      },
      post: {
        id: 'createClient',
        summary: 'Create a client',
        description: 'The metadata is that of RFC 7591, OpenID Connect and CIBA. Unknown members are dropped.',
        body: { schema: named('NewClient', operatorSchema) },
        responses: { 201: ['The client, with its secret if it uses one.', savedClient] },
      },
    },
    [PATHS.client]: {
      get: { id: 'getClient', summary: 'Read a client', responses: { 200: ['The client.', client], 404: noClient } },
      patch: {
        id: 'updateClient',
        summary: 'Change a client',
        description: `${PATCHING} A change takes up to 20 seconds to reach every endpoint.`,
        body: { schema: named('ClientChanges', z.object(removable(operatorSchema.shape))) },
        responses: {
          200: ['The client, with a secret if the change made it need one.', savedClient],
          404: noClient,
          409: clientConflict,
        },
      },
      delete: {
        id: 'deleteClient',
        summary: 'Delete a client',
        responses: { 204: ['Deleted.'], 404: noClient, 409: clientConflict },
      },
    },
    [PATHS.clientSecret]: {
      post: {
        id: 'rotateClientSecret',
        summary: 'Give a client a new secret',
        description:
          'The old one goes on working for `overlap` seconds. A registration access token is replaced at once.',
        body: { schema: named('Rotation', rotationSchema), optional: true },
        responses: {
          200: ['The client, with its new secret.', savedClient],
          404: noClient,
          409: ['It has no secret, it is the `admin` client, or another request changed it meanwhile.', oauthError],
        },
      },
    },
    [PATHS.initialTokens]: {
      post: {
        id: 'createInitialAccessToken',
        summary: 'Make a token with which clients can register themselves',
        description:
          '`scope`, `grant_types`, `resources` and `authorization_details_types` are the most that those clients may ' +
          'give themselves. `max_clients` is how many of them may exist at once, and `max_pending` how many requests ' +
          'they may have pending for one person between them.',
        body: { schema: named('InitialAccessTokenTerms', initialTokenSchema), optional: true },
        responses: { 201: ['The token, shown this once.', named('InitialAccessToken', initialToken)] },
      },
    },
    [PATHS.initialToken]: {
      delete: {
        id: 'revokeInitialAccessToken',
        summary: 'Revoke an initial access token',
        responses: { 204: ['Revoked. Its clients stay.'], 404: ['There is no such token.', oauthError] },
      },
    },
  },
}
