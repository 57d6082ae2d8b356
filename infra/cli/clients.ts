import { PATHS } from '../../lib/base/http/paths.ts'
import { splitWords } from '../../lib/base/runtime/text.ts'
import { CIBA_GRANT } from '../../lib/domain/clients/profiles.ts'
import { PERSONAL_SCOPES } from '../../lib/domain/clients/scopes.ts'
import type { Item } from '../admin/requests.ts'
import {
  type Command,
  durationFlag,
  EXIT,
  Failure,
  type Flag,
  type Flags,
  type Invocation,
  listFlag,
  type Result,
  stringFlag,
} from './command.ts'
import { changesOf, disabledOf, MEMBER_FLAGS, membersOf } from './members.ts'
import { PRESET_NAMES, withPreset } from './presets.ts'
import { fields, printNotice, table } from './print.ts'
import { adminApi } from './target.ts'

const FLAGS: Record<string, Flag> = {
  name: { value: 'NAME', help: 'what people are told that it is called' },
  scope: { value: 'SCOPES', help: 'what it may ask for, separated by spaces' },
  mode: { value: 'MODE', help: 'poll, ping or push, for CIBA' },
  endpoint: { value: 'URL', help: 'where a ping or a push goes' },
  'redirect-uri': { value: 'URL', multiple: true, help: 'for sign-in in a browser' },
  grant: {
    value: 'TYPE',
    multiple: true,
    help: 'a grant type; a new client otherwise gets those that its other flags need',
  },
  ...MEMBER_FLAGS,
}
const MEMBERS = {
  name: 'client_name',
  scope: 'scope',
  mode: 'backchannel_token_delivery_mode',
  endpoint: 'backchannel_client_notification_endpoint',
  'redirect-uri': 'redirect_uris',
  grant: 'grant_types',
}

function toResult(client: Item): Result {
  if (client.client_secret) printNotice('Keep the client_secret now: it is not shown again.')
  if (client.registration_access_token) printNotice("Give the client's owner the new registration_access_token too.")
  return { data: client, text: fields(client) }
}

/** Infers the grant types from the other flags. A client whose flags imply no flow uses CIBA in poll mode. */
function withDefaultFlows(client: Item): Item {
  if (client.grant_types || client.profile || client.response_types) return client
  const scope = splitWords(String(client.scope ?? 'openid'))
  const mode =
    client.backchannel_token_delivery_mode ?? (!client.redirect_uris && scope.includes('openid') ? 'poll' : undefined)
  const grants = [
    mode && CIBA_GRANT,
    client.redirect_uris && 'authorization_code',
    scope.includes('offline_access') && 'refresh_token',
    client.token_endpoint_auth_method !== 'none' &&
      scope.some((name) => !PERSONAL_SCOPES.includes(name)) &&
      'client_credentials',
  ]
  return { ...client, backchannel_token_delivery_mode: mode, grant_types: grants.filter(Boolean) }
}

async function callOn(
  method: string,
  path: typeof PATHS.client | typeof PATHS.clientSecret,
  { operands, target }: Invocation,
  body?: Item,
): Promise<Item> {
  return (await adminApi(target)).call(method, path, operands[0]?.trim(), body)
}

function countFlag(flags: Flags, name: string): number | undefined {
  const text = stringFlag(flags, name)?.trim()
  if (text === undefined) return undefined
  if (!/^\d+$/.test(text)) throw new Failure(`--${name} takes a whole number, and not ${text}.`, EXIT.usage)
  return Number(text)
}

const operands = ['CLIENT_ID']

export const CLIENT_COMMANDS: Record<string, Command> = {
  'clients add': {
    summary: 'Adds a client, and prints its secret once',
    flags: { preset: { value: 'KIND', help: `the usual settings for one of ${PRESET_NAMES}` }, ...FLAGS },
    run: async ({ flags, target }) => {
      const client = withDefaultFlows(withPreset(stringFlag(flags, 'preset'), membersOf(flags, MEMBERS)))
      return toResult(await (await adminApi(target)).call('POST', PATHS.clients, '', client))
    },
  },
  'clients list': {
    summary: 'Lists the clients',
    flags: { registrar: { value: 'ID', help: 'only those that were registered with the invitation of this id' } },
    run: async ({ flags, target }) => {
      const registrar = stringFlag(flags, 'registrar')?.trim()
      const all = await (await adminApi(target)).list('clients')
      const clients = all.filter((client) => registrar === undefined || client.registrar === registrar)
      return {
        data: clients,
        text: table(clients, ['client_id', 'client_name', 'profile', 'scope', 'registrar'], 'There are no clients.'),
      }
    },
  },
  'clients show': {
    summary: 'Shows a client',
    operands,
    run: async (invocation) => toResult(await callOn('GET', PATHS.client, invocation)),
  },
  'clients update': {
    summary: 'Changes a client',
    operands,
    flags: {
      ...FLAGS,
      disable: { help: 'ends its requests and tokens, and refuses it' },
      enable: { help: 'lets it start afresh' },
    },
    run: async (invocation) =>
      toResult(
        await callOn(
          'PATCH',
          PATHS.client,
          invocation,
          changesOf(invocation.flags, MEMBERS, disabledOf(invocation.flags)),
        ),
      ),
  },
  'clients remove': {
    summary: 'Deletes a client',
    operands,
    run: async (invocation) => {
      await callOn('DELETE', PATHS.client, invocation)
      const [client_id] = invocation.operands
      return { data: { client_id, removed: true }, text: `Removed ${client_id}.` }
    },
  },
  'clients rotate-secret': {
    summary: 'Gives a client a new secret',
    operands,
    flags: { overlap: { value: 'TIME', help: 'how long the old one still works; default 1d' } },
    run: async (invocation) =>
      toResult(
        await callOn('POST', PATHS.clientSecret, invocation, { overlap: durationFlag(invocation.flags, 'overlap') }),
      ),
  },
  'clients invite': {
    summary: 'Makes an initial access token, with which someone registers their own clients',
    flags: {
      scope: { value: 'SCOPES', help: 'the most that those clients can have' },
      expires: { value: 'TIME', help: 'default 7d' },
      grant: { value: 'TYPE', multiple: true, help: 'a grant type that they may have; default any' },
      resource: { value: 'URI', multiple: true, help: 'an API that they may request; default any' },
      'detail-type': {
        value: 'TYPE',
        multiple: true,
        help: 'a type of authorization details that they may use; default any',
      },
      'max-clients': { value: 'N', help: 'how many of them may exist at once; default any number' },
      'max-pending': {
        value: 'N',
        help: 'how many requests they may have pending for one person between them; default 5',
      },
    },
    run: async ({ flags, target }) => {
      const terms = {
        scope: stringFlag(flags, 'scope'),
        expires_in: durationFlag(flags, 'expires'),
        grant_types: listFlag(flags, 'grant'),
        resources: listFlag(flags, 'resource'),
        authorization_details_types: listFlag(flags, 'detail-type'),
        max_clients: countFlag(flags, 'max-clients'),
        max_pending: countFlag(flags, 'max-pending'),
      }
      return toResult(await (await adminApi(target)).call('POST', PATHS.initialTokens, '', terms))
    },
  },
}
