import { refusal } from '../../base/http/errors.ts'
import { splitWords } from '../../base/runtime/text.ts'
import type { Provider } from '../../data/context/provider.ts'
import { unverifiedClaims } from '../../data/keys/jwt.ts'
import type { Client } from '../../data/store/clients.ts'
import type { Grant } from '../../data/store/grants.ts'
import type { User } from '../../data/store/users.ts'
import { heldGrant } from '../lifecycle/held.ts'
import { whyEnded } from '../lifecycle/standing.ts'
import { stillAllowed } from './claims.ts'
import type { TokenSet } from './token-set.ts'

/** Returns the grant's user, or throws `invalid_grant` if the grant has been revoked or no longer stands. */
export function requireStanding(grant: Grant, user: User | undefined, client: Client, provider: Provider): User {
  if (!user) throw refusal('invalid_grant', 'the user has been disabled or deleted')
  const ended = whyEnded(heldGrant(grant), user, client, provider.now())
  if (!ended && !grant.revoked) return user
  throw refusal('invalid_grant', 'the grant has been revoked or withdrawn', { cause: ended ?? 'the grant was revoked' })
}

/** Whether the client may still have all that these stored tokens allow. They are sent unchanged or not at all. */
export function isStillAllowed(tokens: TokenSet, client: Client, { issuer }: Provider): boolean {
  const { resources, authorization_details_types: types = [] } = client.metadata
  const scope = splitWords(tokens.scope)
  const audience = [unverifiedClaims(tokens.access_token).aud ?? []].flat()
  return (
    stillAllowed(scope, client).length === scope.length &&
    audience.every((uri) => uri === issuer || resources?.includes(uri) !== false) &&
    (tokens.authorization_details ?? []).every(({ type }) => types.includes(type))
  )
}

/** Returns a grant's stored tokens again, after the checks that issuing them anew would make. */
export function repeatTokens(
  tokens: TokenSet,
  grant: Grant,
  user: User | undefined,
  client: Client,
  provider: Provider,
): TokenSet {
  requireStanding(grant, user, client, provider)
  if (isStillAllowed(tokens, client, provider)) return tokens
  throw refusal('invalid_grant', 'the client is no longer registered for all that these tokens allow')
}
