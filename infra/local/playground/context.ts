import { createRemoteJWKSet, customFetch, type JWTPayload, jwtVerify } from 'jose'
import { PATHS } from '../../../lib/base/http/paths.ts'
import type { ProviderAddress } from '../../admin/requests.ts'
import type { Caller } from './caller.ts'
import type { Run } from './run.ts'

/** What a flow has to work with. */
export interface FlowContext extends ProviderAddress {
  run: Run
  client: Caller
  /** The playground's own origin. */
  origin: string
  /** The binding message or the question. */
  message: string
}

export interface Result {
  granted: boolean
  summary: string
  claims?: object
}

/** Asks Assent to hold a poll open until the person answers. */
export const LONG_POLL = { prefer: 'wait=25' }

/** Verifies that Assent signed the token for this client, and returns its claims. */
export async function verifyToken(
  token: string | undefined,
  { issuer, fetch, client }: FlowContext,
): Promise<JWTPayload> {
  const keys = createRemoteJWKSet(new URL(issuer + PATHS.jwks), { [customFetch]: fetch })
  return (await jwtVerify(token ?? '', keys, { issuer, audience: client.id })).payload
}
