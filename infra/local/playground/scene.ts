import { createRemoteJWKSet, type JWTPayload, jwtVerify } from 'jose'
import { PATHS } from '../../../lib/base/http/paths.ts'
import type { Caller } from './caller.ts'
import type { Run } from './run.ts'

/** What a flow has to work with. */
export interface Scene {
  run: Run
  client: Caller
  issuer: string
  /** The playground's own. */
  origin: string
  /** The binding message or the question. */
  message: string
}

export interface Result {
  granted: boolean
  summary: string
  claims?: object
}

/** Has Assent hold a poll until the person answers. */
export const HELD = { prefer: 'wait=25' }

/** The claims of a token that Assent signed for this client. */
export async function verified(token: string | undefined, { issuer, client }: Scene): Promise<JWTPayload> {
  const keys = createRemoteJWKSet(new URL(issuer + PATHS.jwks))
  return (await jwtVerify(token ?? '', keys, { issuer, audience: client.id })).payload
}
