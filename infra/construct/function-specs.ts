import { PATHS, type Path } from '../../lib/base/http/paths.ts'
import type { Settings } from '../../lib/base/runtime/settings.ts'
import { ADMIN_CLIENT_ID, type Partition, PERSONAL_PARTITIONS } from '../../lib/data/store/layout.ts'
import { NOTIFIER_TIMEOUT } from '../../lib/handlers/notifier/attempt.ts'

export type TableAction = 'GetItem' | 'Query' | 'PutItem' | 'UpdateItem' | 'DeleteItem'
export type SecretName = 'sealing' | 'signing' | 'admin'
export type QueueName = 'prompts' | 'callbacks' | 'deadCallbacks'

/** A function's purpose and permissions. Its IAM role is generated from this and grants nothing else. */
export interface FunctionSpec {
  description: string
  /** In seconds. */
  timeout: number
  paths?: Path[]
  /** For each action, the kinds of partition, or the one partition, on which it is allowed. */
  table: Partial<Record<TableAction, (Partition | `${Partition}#${string}`)[]>>
  listsDirectory?: true
  /** The function is given the CA certificates that are trusted to issue client certificates. */
  authenticatesClients?: true
  secrets?: SecretName[]
  sendsTo?: QueueName[]
  consumes?: QueueName[]
  /** The function that reads what this one issues. A deployment updates that first, so it never meets a newer form. */
  updatedAfter?: 'token' | 'authenticator'
  sendsSms?: true
}

const DEFAULT_TIMEOUT = 15
/** Long enough to hold a poll for 25 seconds, and within the gateway's 30. */
const POLLING_TIMEOUT = 29

export const FUNCTIONS = {
  discovery: {
    description: "Publishes the provider metadata, the public keys and the pages' fixed files",
    timeout: DEFAULT_TIMEOUT,
    paths: [
      PATHS.discovery,
      PATHS.serverMetadata,
      PATHS.webFinger,
      PATHS.jwks,
      PATHS.wellKnownJwks,
      PATHS.keyArchive,
      PATHS.manifest,
      PATHS.serviceWorker,
      PATHS.logo,
    ],
    table: { GetItem: ['keys'] },
  },
  authorize: {
    description: 'Signs people in and out in the browser, and asks for their consent',
    updatedAfter: 'token',
    timeout: DEFAULT_TIMEOUT,
    authenticatesClients: true,
    paths: [
      PATHS.authorize,
      PATHS.pushedRequest,
      PATHS.signIn,
      PATHS.consent,
      PATHS.logout,
      PATHS.signOut,
      PATHS.clientLogo,
    ],
    table: {
      GetItem: [
        'client',
        'client_document',
        'user',
        'identifier',
        'session',
        'consent',
        'challenge',
        'pushed',
        'attempts',
        'keys',
      ],
      PutItem: ['client_document', 'grant', 'session', 'challenge', 'pushed', 'activity', 'replay'],
      UpdateItem: ['consent', 'challenge', 'pushed', 'attempts', 'rate'],
      DeleteItem: ['session', 'pushed', 'attempts'],
    },
    secrets: ['sealing', 'signing'],
    sendsTo: ['prompts'],
  },
  backchannel: {
    description: 'Takes CIBA authentication requests',
    timeout: DEFAULT_TIMEOUT,
    authenticatesClients: true,
    paths: [PATHS.backchannel],
    table: {
      GetItem: ['attempts', 'client', 'client_document', 'user', 'identifier', 'inbox', 'keys'],
      Query: ['inbox'],
      PutItem: ['inbox', 'replay'],
      UpdateItem: ['attempts', 'rate'],
      DeleteItem: ['inbox', 'attempts'],
    },
    secrets: ['sealing'],
    sendsTo: ['prompts', 'callbacks'],
  },
  token: {
    description: 'Issues, revokes and describes tokens',
    timeout: POLLING_TIMEOUT,
    authenticatesClients: true,
    paths: [PATHS.token, PATHS.oauthToken, PATHS.revocation, PATHS.introspection],
    table: {
      GetItem: ['client', 'client_document', 'user', 'inbox', 'grant', 'keys'],
      PutItem: ['grant', 'replay'],
      UpdateItem: ['inbox', 'grant'],
    },
    secrets: ['sealing', 'signing'],
  },
  questions: {
    description: 'Takes questions for people, and gives their signed answers',
    timeout: POLLING_TIMEOUT,
    paths: [PATHS.questions, PATHS.question, PATHS.questioningRequest, PATHS.questioningPolling],
    table: {
      GetItem: ['attempts', 'client', 'client_document', 'user', 'identifier', 'inbox', 'grant', 'keys'],
      Query: ['inbox'],
      PutItem: ['inbox', 'replay'],
      UpdateItem: ['inbox', 'attempts', 'rate'],
      DeleteItem: ['inbox', 'attempts'],
    },
    secrets: ['sealing', 'signing'],
    sendsTo: ['prompts', 'callbacks'],
  },
  userinfo: {
    description: "Gives a user's claims to the bearer of their access token",
    timeout: DEFAULT_TIMEOUT,
    paths: [PATHS.userinfo],
    table: { GetItem: ['client', 'client_document', 'user', 'grant', 'keys'], PutItem: ['activity', 'replay'] },
    secrets: ['sealing', 'signing'],
  },
  authenticator: {
    description: "Serves the phone's pages and the authenticator API",
    timeout: DEFAULT_TIMEOUT,
    paths: [PATHS.link, PATHS.inbox, PATHS.inboxRequest],
    table: {
      GetItem: ['client', 'client_document', 'user', 'inbox', 'grant', 'keys'],
      Query: ['inbox'],
      PutItem: ['replay'],
      UpdateItem: ['inbox'],
    },
    secrets: ['sealing'],
    sendsTo: ['callbacks'],
  },
  account: {
    description: "Serves a person's account page, and enrols their passkeys",
    updatedAfter: 'authenticator',
    timeout: DEFAULT_TIMEOUT,
    paths: [PATHS.account, PATHS.oneTimeHint, PATHS.enrolment],
    table: {
      GetItem: ['client', 'client_document', 'user', 'inbox', 'session'],
      Query: ['inbox', 'grant', 'session', 'consent', 'activity'],
      PutItem: ['user', 'session', 'activity'],
      UpdateItem: ['inbox', 'grant'],
      DeleteItem: ['session', 'consent'],
    },
    secrets: ['sealing'],
    sendsTo: ['callbacks'],
  },
  admin: {
    description: 'Serves the management API and dynamic registration',
    timeout: DEFAULT_TIMEOUT,
    paths: [
      ...[PATHS.users, PATHS.user, PATHS.enrolmentLinks, PATHS.userTransactions, PATHS.userReset],
      ...[PATHS.clients, PATHS.client, PATHS.clientSecret],
      ...[PATHS.initialTokens, PATHS.initialToken, PATHS.registration, PATHS.registeredClient],
    ],
    table: {
      GetItem: ['client', 'client_document', 'registrar', 'user', 'identifier', 'inbox', 'grant', 'keys'],
      Query: ['inbox', ...PERSONAL_PARTITIONS],
      PutItem: ['client', 'registrar', 'user', 'identifier', 'replay'],
      UpdateItem: ['registrar', 'inbox', 'grant'],
      DeleteItem: ['client', 'registrar', 'user', 'identifier', ...PERSONAL_PARTITIONS],
    },
    listsDirectory: true,
    secrets: ['sealing'],
    sendsTo: ['callbacks'],
  },
  notifier: {
    description: 'Prompts people and calls clients back',
    updatedAfter: 'authenticator',
    timeout: NOTIFIER_TIMEOUT,
    table: {
      GetItem: ['client', 'user', 'identifier', 'inbox', 'grant', 'challenge', 'keys'],
      // It writes a user only to drop a push subscription that has ended.
      PutItem: ['grant', 'user'],
      UpdateItem: ['inbox', 'challenge', 'rate'],
    },
    secrets: ['sealing', 'signing'],
    consumes: ['prompts', 'callbacks'],
    sendsTo: ['callbacks', 'deadCallbacks'],
    sendsSms: true,
  },
  setup: {
    description: 'Makes and rotates the keys, and keeps the admin client in line with its secret',
    timeout: 180,
    table: { GetItem: ['keys', `client#${ADMIN_CLIENT_ID}`], PutItem: ['keys', `client#${ADMIN_CLIENT_ID}`] },
    secrets: ['sealing', 'signing', 'admin'],
  },
} satisfies Record<string, FunctionSpec>

export type FunctionName = keyof typeof FUNCTIONS

/** `backchannel` may sign only if there is a hint webhook to sign for. */
export function functionsFor({ hintWebhookUrl }: Settings): Record<FunctionName, FunctionSpec> {
  if (!hintWebhookUrl) return FUNCTIONS
  return { ...FUNCTIONS, backchannel: { ...FUNCTIONS.backchannel, secrets: ['sealing', 'signing'] } }
}
