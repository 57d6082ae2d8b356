import { OAuthError, refusal } from '../../base/http/errors.ts'
import type { Confirmation } from '../../base/proofs/confirmation.ts'
import { MINUTE } from '../../base/runtime/clock.ts'
import { log } from '../../base/runtime/log.ts'
import { splitWords } from '../../base/runtime/text.ts'
import { refreshHandle } from '../../base/sealing/handles.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import type { Authorization, Grant } from '../../data/store/grants.ts'
import type { User } from '../../data/store/users.ts'
import { clientContext } from '../clients/identity.ts'
import { profileOf } from '../clients/profiles.ts'
import { requirePurpose } from '../clients/scopes.ts'
import { scopeOfClaim } from '../users/claims.ts'
import { findUser } from '../users/find.ts'
import { refreshBindingFor } from './binding.ts'
import { stillAllowed } from './claims.ts'
import { repeatTokens, requireStanding } from './grants.ts'
import { Idempotency } from './idempotency.ts'
import { issueTokenSet, limitToClient, type TokenOptions, type TokenRequest, type TokenSet } from './token-set.ts'

/** For this long, a client that lost the response or refreshed twice concurrently gets the same new refresh token. */
const REUSE_GRACE = MINUTE

/** RFC 6749 §6, with the rotation of RFC 9700 §4.14.2. Every step that can fail runs before the old token is used up. */
export async function refresh(request: TokenRequest, provider: Provider): Promise<TokenSet> {
  const { parameters, client, terms } = request
  const token = parameters.require('refresh_token')
  const handle = refreshHandle.open(clientContext(client, 'refresh_token'), token, provider.vault)
  if (!handle) throw refusal('invalid_grant', 'this is not a refresh token of this client')

  const [stored, found] = await Promise.all([provider.store.grants.get(handle), findUser(handle.user_id, provider)])
  // Checked first, so that someone who has only stolen an old token cannot have its family revoked.
  if (stored?.cnf && !isHeld(stored.cnf, terms.cnf)) {
    throw refusal('invalid_grant', 'the refresh token is bound to another key or certificate')
  }
  const { grant, user } = requireLive(stored, found, client, provider)

  const idempotency = new Idempotency(request, token, provider)
  const storedIn = (one: Grant): TokenSet | undefined =>
    idempotency.find(one.refresh_response) ?? idempotency.find(one.later_response)
  const repeated = storedIn(grant)
  if (repeated) return repeatTokens(repeated, grant, user, client, provider)
  await revokeIfReused(grant, handle.generation, provider)

  const authorization = narrow(grant, splitWords(parameters.get('scope')), client)
  const { idTokenOnRefresh, rotatesRefreshTokens } = profileOf(client)
  const generation = rotatesRefreshTokens ? handle.generation + 1 : grant.generation
  const options: TokenOptions = { terms, generation, idClaims: idTokenOnRefresh ? undefined : false }
  const tokens = await issueTokenSet({ authorization, user, client }, options, provider)

  const { grants } = provider.store
  const refresh_response = idempotency.toStore(tokens)
  const cnf = refreshBindingFor(client, terms.cnf)
  // Another request may write first: a revocation, another refresh, or this same request sent twice.
  const checked = async (written: Grant | undefined): Promise<Grant> => {
    const { grant: latest } = requireLive(written, user, client, provider)
    await revokeIfReused(latest, handle.generation, provider)
    return latest
  }
  let latest = grant
  if (rotatesRefreshTokens)
    latest = await checked(await grants.rotate(grant, handle.generation, provider.now(), { cnf, refresh_response }))
  if (refresh_response && !storedIn(latest))
    latest = await checked(await grants.keepLaterResponse(latest, refresh_response, provider.now()))
  return storedIn(latest) ?? tokens
}

function isHeld(bound: Confirmation, shown: Confirmation = {}): boolean {
  return Object.entries(bound).every(([method, thumbprint]) => shown[method as keyof Confirmation] === thumbprint)
}

function requireLive(
  grant: Grant | undefined,
  user: User | undefined,
  client: Client,
  provider: Provider,
): { grant: Grant; user: User } {
  if (!user) throw refusal('invalid_grant', 'the user has been disabled or deleted')
  // A revocation that outlived its grant leaves an item with no expiry.
  if (!grant || !(provider.now() < grant.expires_at)) throw refusal('invalid_grant', 'the refresh token has expired')
  return { grant, user: requireStanding(grant, user, client, provider) }
}

async function revokeIfReused(grant: Grant, generation: number, provider: Provider): Promise<void> {
  const now = provider.now()
  const justRotated = grant.generation === generation + 1 && now < grant.rotated_at + REUSE_GRACE
  if (grant.generation === generation || justRotated) return

  // Two parties hold tokens of this family, and Assent cannot tell which of them is the legitimate client.
  await provider.store.grants.revoke(grant, now)
  log.warn('refresh token reused', { grant: grant.id, client_id: grant.client_id })
  throw refusal('invalid_grant', 'the refresh token was used before, so its whole family is now revoked')
}

/** A client may ask for less than it was granted. */
function narrow(grant: Grant, requested: string[], client: Client): Authorization {
  const allowed = stillAllowed(grant.scope, client)
  const extra = requested.find((name) => !allowed.includes(name))
  if (extra) throw new OAuthError('invalid_scope', `the scope ${extra} was not granted`)
  if (requested.length === 0) return limitToClient(grant, client, 'invalid_grant')
  requirePurpose(requested, client)

  // Leaving a scope out also leaves out those of its claims that were asked for by name.
  const dropped = allowed.filter((name) => !requested.includes(name))
  const kept = (names: string[] = []): string[] => names.filter((name) => !dropped.includes(scopeOfClaim(name) ?? ''))
  const claims = { id_token: kept(grant.claims?.id_token), userinfo: kept(grant.claims?.userinfo) }
  return { ...grant, scope: requested, claims }
}
