import { type OAuthError, refusal } from '../../base/http/errors.ts'
import type { RequestParameters } from '../../base/http/parameters.ts'
import { sha256 } from '../../base/proofs/hashes.ts'
import { MINUTE } from '../../base/runtime/clock.ts'
import { log } from '../../base/runtime/log.ts'
import { expiringHandle } from '../../base/sealing/handles.ts'
import { sameSecret } from '../../base/sealing/vault.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import type { Authorization, CodeTerms, Grant } from '../../data/store/grants.ts'
import { clientContext } from '../clients/identity.ts'
import { findUser } from '../users/find.ts'
import type { TokenTerms } from './access-token.ts'
import { refreshBindingFor } from './binding.ts'
import { repeatTokens, requireStanding } from './grants.ts'
import { Idempotency } from './idempotency.ts'
import {
  grantExpiry,
  isOffline,
  issueTokenSet,
  limitToClient,
  storeGrant,
  type TokenRequest,
  type TokenSet,
} from './token-set.ts'

const CODE_LIFETIME = MINUTE
/** RFC 7636 §4.1 */
const VERIFIER = /^[\w.~-]{43,128}$/

/** Stores the authorization, and returns its code. The grant lasts only as long as the code until that is redeemed. */
export async function issueAuthorizationCode(
  authorization: Authorization,
  code: CodeTerms,
  client: Client,
  provider: Provider,
): Promise<string> {
  const expires_at = provider.now() + CODE_LIFETIME
  await storeGrant({ ...authorization, code }, expires_at, provider)
  return expiringHandle.seal(
    clientContext(client, 'authorization_code'),
    { ...authorization, expires_at },
    provider.vault,
  )
}

/** RFC 6749 §4.1.3. Every step that can fail runs before the code is consumed. */
export async function redeemCode(request: TokenRequest, provider: Provider): Promise<TokenSet> {
  const { parameters, client, terms } = request
  const code = parameters.require('code')
  const handle = expiringHandle.open(clientContext(client, 'authorization_code'), code, provider.vault)
  if (!handle) throw invalidGrant('this is not an authorization code of this client')

  const [grant, found] = await Promise.all([provider.store.grants.get(handle), findUser(handle.user_id, provider)])
  if (!grant?.code) throw invalidGrant('the code has expired')
  // Checked first, so that someone who has only seen the code cannot have its tokens revoked.
  requireTerms(parameters, grant.code, terms)

  const idempotency = new Idempotency(request, code, provider)
  const repeatOrRevoke = async (spent: Grant): Promise<TokenSet> => {
    const stored = idempotency.find(spent.code_response)
    if (!stored) throw await revokeReusedCode(spent, provider)
    return repeatTokens(stored, spent, found, client, provider)
  }
  if (grant.redeemed_by) return repeatOrRevoke(grant)
  if (handle.expires_at <= provider.now()) throw invalidGrant('the code has expired')
  const user = requireStanding(grant, found, client, provider)
  const authorization = limitToClient(grant, client, 'invalid_grant')

  const { nonce } = grant.code
  const options = { terms, generation: isOffline(authorization) ? 0 : undefined, idClaims: () => ({ nonce }) }
  const tokens = await issueTokenSet({ authorization, user, client }, options, provider)
  const redeemed = await provider.store.grants.redeemCode(grant, {
    expires_at: grantExpiry(authorization, provider),
    cnf: refreshBindingFor(client, terms.cnf),
    code_response: idempotency.toStore(tokens),
  })
  return redeemed ? tokens : repeatOrRevoke((await provider.store.grants.get(handle)) ?? grant)
}

function requireTerms(
  parameters: RequestParameters,
  { redirect_uri, code_challenge, dpop_jkt }: CodeTerms,
  { cnf }: TokenTerms,
): void {
  // RFC 9449 §10
  if (dpop_jkt !== undefined && dpop_jkt !== cnf?.jkt) throw invalidGrant('the code is bound to another DPoP key')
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
