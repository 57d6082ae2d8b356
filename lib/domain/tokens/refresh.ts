import { OAuthError, refusal } from '../../base/http/errors.ts'
import type { Confirmation } from '../../base/proofs/confirmation.ts'
import { SECOND } from '../../base/runtime/clock.ts'
import { log } from '../../base/runtime/log.ts'
import { splitWords } from '../../base/runtime/text.ts'
import { refreshHandle } from '../../base/sealing/handles.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import type { Authorization, Grant } from '../../data/store/grants.ts'
import { clientContext } from '../clients/identity.ts'
import { profileOf } from '../clients/profiles.ts'
import { requirePurpose } from '../clients/scopes.ts'
import { scopeOfClaim } from '../users/claims.ts'
import { findUser } from '../users/find.ts'
import { refreshBindingFor } from './binding.ts'
import { stillAllowed } from './claims.ts'
import { issueTokenSet, type TokenOptions, type TokenRequest, type TokenSet } from './token-set.ts'

/** For this long, a client that lost the response or refreshed twice concurrently gets the same new refresh token. */
const REUSE_GRACE = 10 * SECOND

/**
 * RFC 6749 §6, with the rotation of RFC 9700 §4.14.2. Every step that can fail runs before the old token is used up.
 */
export async function refresh({ parameters, client, terms }: TokenRequest, provider: Provider): Promise<TokenSet> {
  const handle = refreshHandle.open(
    clientContext(client, 'refresh_token'),
    parameters.require('refresh_token'),
    provider.vault,
  )
  if (!handle) throw refusal('invalid_grant', 'this is not a refresh token of this client')

  const [stored, user] = await Promise.all([provider.store.grants.get(handle), findUser(handle.user_id, provider)])
  if (!user) throw refusal('invalid_grant', 'the user has been disabled or deleted')
  // Checked first, so that someone who has only stolen an old token cannot have its family revoked.
  if (stored?.cnf && !isHeld(stored.cnf, terms.cnf)) {
    throw refusal('invalid_grant', 'the refresh token is bound to another key or certificate')
  }
  const grant = await requireUsable(stored, handle.generation, provider)

  const authorization = narrow(grant, splitWords(parameters.get('scope')), client)
  const { idTokenOnRefresh, rotatesRefreshTokens } = profileOf(client)
  const generation = rotatesRefreshTokens ? handle.generation + 1 : grant.generation
  const options: TokenOptions = { terms, generation, idClaims: idTokenOnRefresh ? undefined : false }
  const tokens = await issueTokenSet({ authorization, user, client }, options, provider)
  if (!rotatesRefreshTokens) return tokens

  const rotated = await provider.store.grants.rotate(
    grant,
    handle.generation,
    provider.now(),
    refreshBindingFor(client, terms.cnf),
  )
  await requireUsable(rotated, handle.generation, provider)
  return tokens
}

function isHeld(bound: Confirmation, shown: Confirmation = {}): boolean {
  return Object.entries(bound).every(([method, thumbprint]) => shown[method as keyof Confirmation] === thumbprint)
}

async function requireUsable(grant: Grant | undefined, generation: number, provider: Provider): Promise<Grant> {
  const now = provider.now()
  if (!grant || grant.expires_at <= now) throw refusal('invalid_grant', 'the refresh token has expired')
  if (grant.revoked) throw refusal('invalid_grant', 'the refresh token has been revoked')

  const justRotated = grant.generation === generation + 1 && now < grant.rotated_at + REUSE_GRACE
  if (grant.generation === generation || justRotated) return grant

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
  // CAMARA: no new token once the client has lost a purpose or an API that it asks for.
  if (profileOf(client).purposes && requested.length === 0 && allowed.length < grant.scope.length) {
    throw refusal('invalid_grant', 'the client is no longer registered for the whole scope of this grant')
  }
  if (requested.length === 0) return { ...grant, scope: allowed }
  requirePurpose(requested, client)

  // Leaving a scope out also leaves out those of its claims that were asked for by name.
  const dropped = allowed.filter((name) => !requested.includes(name))
  const kept = (names: string[] = []): string[] => names.filter((name) => !dropped.includes(scopeOfClaim(name) ?? ''))
  const claims = { id_token: kept(grant.claims?.id_token), userinfo: kept(grant.claims?.userinfo) }
  return { ...grant, scope: requested, claims }
}
