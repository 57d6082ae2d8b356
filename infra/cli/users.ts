import { PATHS } from '../../lib/base/http/paths.ts'
import type { AdminApi } from '../admin/admin-api.ts'
import type { Item } from '../admin/requests.ts'
import { type Command, durationFlag, EXIT, Failure, type Flag, type Invocation, type Result } from './command.ts'
import { EXPORT } from './export.ts'
import { IMPORT } from './import.ts'
import { changesOf, disabledOf, MEMBER_FLAGS, membersOf } from './members.ts'
import { fields, table } from './print.ts'
import { adminApi } from './target.ts'

const FLAGS: Record<string, Flag> = {
  phone: { value: 'NUMBER', help: 'with its country code' },
  email: { value: 'ADDRESS', help: 'an email address' },
  name: { value: 'NAME', help: 'the full name' },
  ...MEMBER_FLAGS,
}
const MEMBERS = { phone: 'phone_number', email: 'email', name: 'name' }

function toResult(user: Item): Result {
  return { data: user, text: fields(user) }
}

/** A command whose operand is a user's sub, number or email address. */
function onUser(
  summary: string,
  act: (sub: unknown, api: AdminApi, invocation: Invocation) => Promise<Result>,
  flags?: Command['flags'],
): Command {
  const run = async (invocation: Invocation): Promise<Result> => {
    const api = await adminApi(invocation.target)
    return act((await api.user(invocation.operands[0] ?? '')).sub, api, invocation)
  }
  return { summary, operands: ['USER'], flags, run }
}

export const USER_COMMANDS: Record<string, Command> = {
  'users add': {
    summary: 'Adds a user',
    flags: FLAGS,
    run: async ({ flags, target }) => {
      const user = membersOf(flags, MEMBERS)
      if (!user.phone_number && !user.email) throw new Failure('Give --phone, --email or both.', EXIT.usage)
      return toResult(await (await adminApi(target)).call('POST', PATHS.users, '', user))
    },
  },
  'users list': {
    summary: 'Lists the users',
    run: async ({ target }) => {
      const users = await (await adminApi(target)).list('users')
      return {
        data: users,
        text: table(users, ['sub', 'phone_number', 'email', 'name', 'disabled'], 'There are no users.'),
      }
    },
  },
  'users show': onUser('Shows a user, and the references of their latest transactions', async (sub, api) => {
    const [user, latest] = await Promise.all([
      api.call('GET', PATHS.user, sub),
      api.call('GET', PATHS.userTransactions, sub),
    ])
    const rows = (latest.transactions as Item[]).map((row) => ({
      ...row,
      created: new Date(Number(row.created_at) * 1000).toISOString(),
    }))
    const history = table(rows, ['reference', 'created', 'kind', 'state', 'client_id'], 'No recent transactions.')
    return { data: { ...user, ...latest }, text: `${fields(user)}\n\n${history}` }
  }),
  'users update': onUser(
    'Changes a user',
    async (sub, api, { flags }) => {
      return toResult(await api.call('PATCH', PATHS.user, sub, changesOf(flags, MEMBERS, disabledOf(flags))))
    },
    {
      ...FLAGS,
      disable: { help: 'ends their requests, sessions and tokens, and allows no new ones' },
      enable: { help: 'allows new ones again' },
    },
  ),
  'users remove': onUser('Deletes a user and their data', async (sub, api) => {
    await api.call('DELETE', PATHS.user, sub)
    return { data: { sub, removed: true }, text: `Removed ${sub}.` }
  }),
  'users enrol': onUser(
    "Makes a link that enrols a user's first passkey",
    async (sub, api, { flags }) => {
      const link = await api.call('POST', PATHS.enrolmentLinks, sub, { expires_in: durationFlag(flags, 'expires') })
      return { data: link, text: String(link.url) }
    },
    { expires: { value: 'TIME', help: 'how long the link works; default 1d' } },
  ),
  'users reset': onUser(
    'For a lost phone: removes passkeys and devices, and ends sessions, grants and requests',
    async (sub, api) => toResult(await api.call('POST', PATHS.userReset, sub)),
  ),
  'users import': IMPORT,
  'users export': EXPORT,
}
