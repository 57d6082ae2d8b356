import { bearerError } from '../../base/http/bearer-errors.ts'
import { splitWords } from '../../base/runtime/text.ts'
import type { Provider } from '../../data/context/provider.ts'
import { checkJwt } from '../../data/keys/jwt.ts'
import type { Client } from '../../data/store/clients.ts'
import type { GrantRef } from '../../data/store/grants.ts'
import type { User } from '../../data/store/users.ts'
import { findClient } from '../clients/find.ts'
import { endedByClient, whyEnded } from '../lifecycle/standing.ts'
import { findUser } from '../users/find.ts'
import { userIdOf } from '../users/subjects.ts'
import { type AccessClaims, heldToken, verifyAccessToken } from './access-token.ts'
import { stillAllowed } from './claims.ts'

/** Who is calling a protected resource. */
export interface Bearer {
  client: Client
  /** The user on whose behalf the client calls. It is absent if the client calls on its own behalf. */
  user?: User
  scope: string[]
  claims: AccessClaims
  /** What to revoke in order to end the token. */
  grant: GrantRef
}

/** Verifies an unexpired access token and returns what it was issued for, without checking for revocation. */
export async function readAccessToken(token: string, provider: Provider): Promise<Omit<Bearer, 'user' | 'scope'>> {
  const claims = await checkJwt(
    () => verifyAccessToken(token, provider),
    ({ message }) => bearerError('invalid_token', `the access token ${message}`),
  )
  const client = await findClient(claims.client_id, provider)
  if (!client) throw bearerError('invalid_token', "the access token's client has been disabled or deleted")

  if (!claims.grant_id && claims.sector !== client.sector) {
    throw bearerError('invalid_token', "the access token is from before its client's sector changed")
  }

  // A token without a user acts as its own grant, which is stored under the client's id.
  const owner = claims.grant_id ? userIdOf(claims.sub, client, provider.vault) : client.id
  return { client, claims, grant: { user_id: owner ?? '', id: claims.grant_id ?? String(claims.jti) } }
}

/** Returns the token's bearer, if the token has not been revoked and everything that it rests on still stands. */
export async function bearerOf(token: string, provider: Provider, { cached = false } = {}): Promise<Bearer> {
  const { client, claims, grant } = await readAccessToken(token, provider)
  const isRevoked = (): Promise<boolean> => provider.store.grants.isRevoked(grant)
  const [user, revoked] = await Promise.all([
    claims.grant_id ? findUser(grant.user_id, provider) : undefined,
    cached ? provider.revocations.get(grant.id, isRevoked) : isRevoked(),
  ])
  if (claims.grant_id && !user)
    throw bearerError('invalid_token', "the access token's user has been disabled or deleted")
  const held = heldToken(claims, provider.vault)
  const ended = user ? whyEnded(held, user, client, provider.now()) : endedByClient(held, client, provider.now())
  if (revoked || ended) throw bearerError('invalid_token', 'the access token has been revoked', { cause: ended })

  return { client, user, scope: stillAllowed(splitWords(claims.scope), client), claims, grant }
}
