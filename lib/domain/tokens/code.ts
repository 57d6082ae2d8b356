import { type OAuthError, refusal } from '../../base/http/errors.ts'
import type { RequestParameters } from '../../base/http/parameters.ts'
import { sha256 } from '../../base/proofs/hashes.ts'
import { MINUTE } from '../../base/runtime/clock.ts'
import { log } from '../../base/runtime/log.ts'
import { expiringHandle } from '../../base/sealing/handles.ts'
import { sameSecret } from '../../base/sealing/vault.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import type { CodeTerms, Grant, GrantRef } from '../../data/store/grants.ts'
import { clientContext } from '../clients/identity.ts'
import { findUser } from '../users/find.ts'
import { refreshBindingFor } from './binding.ts'
import { isOffline, issueTokenSet, type TokenRequest, type TokenSet } from './token-set.ts'

const CODE_LIFETIME = MINUTE
/** RFC 7636 §4.1 */
const VERIFIER = /^[\w.~-]{43,128}$/

export function sealAuthorizationCode({ user_id, id }: GrantRef, client: Client, provider: Provider): string {
  return expiringHandle.seal(
    clientContext(client, 'authorization_code'),
    { user_id, id, expires_at: provider.now() + CODE_LIFETIME },
    provider.vault,
  )
}

/** RFC 6749 §4.1.3. Every step that can fail runs before the code is consumed. */
export async function redeemCode({ parameters, client, terms }: TokenRequest, provider: Provider): Promise<TokenSet> {
  const handle = expiringHandle.open(
    clientContext(client, 'authorization_code'),
    parameters.require('code'),
    provider.vault,
  )
  if (!handle) throw invalidGrant('this is not an authorization code of this client')

  const [grant, user] = await Promise.all([provider.store.grants.get(handle), findUser(handle.user_id, provider)])
  if (!grant?.code) throw invalidGrant('the code has expired')
  // Checked first, so that someone who has only seen the code cannot have its tokens revoked.
  requireTerms(parameters, grant.code)
  // RFC 9449 §10
  if ((grant.code.dpop_jkt ?? terms.cnf?.jkt) !== terms.cnf?.jkt)
    throw invalidGrant('the code is bound to another DPoP key')
  if (grant.redeemed_by) throw await revokeReusedCode(grant, provider)
  if (handle.expires_at <= provider.now()) throw invalidGrant('the code has expired')
  if (grant.revoked) throw invalidGrant('the user has withdrawn this authorization')
  if (!user) throw invalidGrant('the user has been disabled or deleted')

  const { nonce } = grant.code
  const options = { terms, generation: isOffline(grant) ? 0 : undefined, idClaims: () => ({ nonce }) }
  const tokens = await issueTokenSet({ authorization: grant, user, client }, options, provider)
  if (!(await provider.store.grants.redeemCode(grant, refreshBindingFor(client, terms.cnf))))
    throw await revokeReusedCode(grant, provider)
  return tokens
}

function requireTerms(parameters: RequestParameters, { redirect_uri, code_challenge }: CodeTerms): void {
  if (parameters.get('redirect_uri') !== redirect_uri) {
    throw invalidGrant('redirect_uri must be the one in the authorization request')
  }
  const verifier = parameters.get('code_verifier')
  if (code_challenge === undefined) {
    // RFC 9700 §4.8.2: in a PKCE downgrade attack, `code_challenge` is stripped from the request.
    if (verifier !== undefined) throw invalidGrant('code_verifier was sent, but the request had no code_challenge')
  } else if (verifier === undefined || !VERIFIER.test(verifier)) {
    throw invalidGrant('code_verifier is required, as 43 to 128 letters, digits and -._~')
  } else if (!sameSecret(sha256(verifier).toString('base64url'), code_challenge)) {
    throw invalidGrant('code_verifier does not match the code_challenge')
  }
}

/** RFC 6749 §4.1.2: a reused code revokes the grant, because either use could have been an attacker's. */
async function revokeReusedCode(grant: Grant, provider: Provider): Promise<OAuthError> {
  await provider.store.grants.revoke(grant, provider.now())
  log.warn('code reused', { grant: grant.id, client_id: grant.client_id })
  return invalidGrant('the code was used before, so the tokens that it gave are now revoked')
}

function invalidGrant(description: string): OAuthError {
  return refusal('invalid_grant', description)
}
