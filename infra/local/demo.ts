import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { PATHS } from '../../lib/base/http/paths.ts'
import { DAY, toSeconds } from '../../lib/base/runtime/clock.ts'
import { PERSONAL_SCOPES } from '../../lib/domain/clients/scopes.ts'
import { MAX_PENDING_FROM_REGISTRAR } from '../../lib/domain/transactions/limits.ts'
import { type AdminApi, ignoreStatus } from '../admin/admin-api.ts'

/** The number is from the range that North America sets aside for fiction. */
export const DEMO_NUMBER = '+12025550100'

const DEMO_USER = { name: 'Demo User', phone_number: DEMO_NUMBER, email: 'demo@assent.example' }
const DEMO_CLIENT = {
  client_name: 'Demo Bank',
  scope: 'openid profile email phone',
  backchannel_token_delivery_mode: 'poll',
}

export interface Demo {
  client_id: string
  client_secret: string
}

/** Creates a user and a client through the management API, on the first start only. `file` remembers the client. */
export async function ensureDemo(api: AdminApi, file: string): Promise<Demo> {
  if (existsSync(file)) return JSON.parse(readFileSync(file, 'utf8')) as Demo

  // The user exists already if an earlier first start was interrupted.
  await api.call('POST', PATHS.users, '', DEMO_USER).catch(ignoreStatus(409))
  const client = await api.call('POST', PATHS.clients, '', DEMO_CLIENT)
  const demo = { client_id: String(client.client_id), client_secret: String(client.client_secret) }
  writeFileSync(file, JSON.stringify(demo), { mode: 0o600 })
  return demo
}

export async function issueInitialAccessToken(api: AdminApi): Promise<string> {
  const scope = [...PERSONAL_SCOPES, 'question'].join(' ')
  // A test suite registers many clients with this one token, and may leave their requests to one test user unanswered.
  const terms = { scope, expires_in: toSeconds(365 * DAY), max_pending: MAX_PENDING_FROM_REGISTRAR }
  return String((await api.call('POST', PATHS.initialTokens, '', terms)).initial_access_token)
}
