import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { PATHS } from '../../lib/base/http/paths.ts'
import { CIBA_GRANT } from '../../lib/domain/clients/profiles.ts'
import type { AdminPost } from './admin.ts'

/** From the range that North America sets aside for fiction. */
const DEMO_NUMBER = '+12025550100'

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

/** Makes a user and a client through the management API, on the first start only. `file` remembers the client. */
export async function ensureDemo(post: AdminPost, file: string): Promise<Demo> {
  if (existsSync(file)) return JSON.parse(readFileSync(file, 'utf8')) as Demo

  // The user is there already if an earlier first start was interrupted.
  await post(PATHS.users, DEMO_USER, { orConflict: true })
  const { client_id, client_secret } = await post<Demo>(PATHS.clients, DEMO_CLIENT)
  writeFileSync(file, JSON.stringify({ client_id, client_secret }), { mode: 0o600 })
  return { client_id, client_secret }
}

/** One paste that asks and then waits for the answer. It needs only a POSIX shell, curl and sed. */
export function demoCommands(issuer: string, { client_id, client_secret }: Demo): string {
  return String.raw`CLIENT=${client_id}:${client_secret}
ID=$(curl -s -u $CLIENT ${issuer}${PATHS.backchannel} \
  -d scope=openid+profile -d login_hint=${encodeURIComponent(DEMO_NUMBER)} -d binding_message=Order+42 |
  sed 's/.*"auth_req_id":"\([^"]*\)".*/\1/')
while RESULT=$(curl -s -u $CLIENT ${issuer}${PATHS.token} -H 'Prefer: wait=25' \
  -d grant_type=${CIBA_GRANT} -d "auth_req_id=$ID")
  echo "$RESULT" | grep -q authorization_pending; do :; done; echo "$RESULT"`
}
