import { PATHS } from '../../lib/base/http/paths.ts'
import { DAY, toSeconds } from '../../lib/base/runtime/clock.ts'
import { PERSONAL_SCOPES } from '../../lib/domain/clients/scopes.ts'
import type { LocalInfo } from './stack.ts'

export type AdminPost = <Result>(path: string, body: object, options?: { orConflict: boolean }) => Promise<Result>

/** Posts to the management API, as any operator would. */
export async function signInAsAdmin({ issuer, admin }: LocalInfo): Promise<AdminPost> {
  const send = async <Result>(path: string, request: RequestInit, orConflict = false): Promise<Result> => {
    const response = await fetch(issuer + path, { method: 'POST', ...request })
    if (response.ok || (orConflict && response.status === 409)) return (await response.json()) as Result
    throw new Error(`${path} answered ${await response.text()}`)
  }
  const { access_token } = await send<{ access_token: string }>(PATHS.token, {
    headers: { authorization: `Basic ${btoa(`${admin.client_id}:${admin.client_secret}`)}` },
    body: new URLSearchParams({ grant_type: 'client_credentials' }),
  })
  const headers = { authorization: `Bearer ${access_token}`, 'content-type': 'application/json' }
  return (path, body, options) => send(path, { headers, body: JSON.stringify(body) }, options?.orConflict)
}

export async function issueInitialAccessToken(post: AdminPost): Promise<string> {
  const terms = { scope: [...PERSONAL_SCOPES, 'question'].join(' '), expires_in: toSeconds(365 * DAY) }
  return (await post<{ initial_access_token: string }>(PATHS.initialTokens, terms)).initial_access_token
}
