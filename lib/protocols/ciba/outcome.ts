import { type ErrorCode, OAuthError, refusal } from '../../base/http/errors.ts'
import { sha256 } from '../../base/proofs/hashes.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import type { GrantRef } from '../../data/store/grants.ts'
import type { AuthenticationRequest, Failure, Transaction, TransactionRef } from '../../data/store/transaction-item.ts'
import type { User } from '../../data/store/users.ts'
import { accessOf } from '../../domain/clients/access.ts'
import { heldTransaction } from '../../domain/lifecycle/held.ts'
import { whyEnded } from '../../domain/lifecycle/standing.ts'
import { ACCESS_ENDED } from '../../domain/lifecycle/transactions.ts'
import { isStillAllowed } from '../../domain/tokens/grants.ts'
import {
  grantExpiry,
  isOffline,
  issueTokenSet,
  limitToClient,
  storeGrant,
  type TokenOptions,
  type TokenSet,
} from '../../domain/tokens/token-set.ts'
import { reportedAcr } from '../../domain/users/assurance.ts'

export type CibaTransaction = Transaction<AuthenticationRequest>

const FAILURES: Record<Failure, [ErrorCode, string]> = {
  unreachable: ['transaction_failed', 'the user could not be reached'],
  too_many_codes: ['access_denied', 'the user did not type the right number'],
  unwanted: ['access_denied', 'the user did not ask for this request'],
  account_closed: ['access_denied', ACCESS_ENDED],
}

export function expiredToken(): OAuthError {
  return refusal('expired_token', 'the auth_req_id has expired; start a new request')
}

export function alreadyRedeemed(): OAuthError {
  return refusal('invalid_grant', 'the auth_req_id has been redeemed already')
}

export function accessEnded(cause: string): OAuthError {
  return refusal('access_denied', ACCESS_ENDED, { cause })
}

/** Returns the user who approved, or throws if the approval no longer stands. */
export async function requireStandingApproval(
  transaction: CibaTransaction,
  client: Client,
  provider: Provider,
): Promise<User> {
  const user = await provider.store.users.get(transaction.user_id)
  const ended = whyEnded(heldTransaction(transaction), user, client, provider.now())
  if (ended || !user) throw accessEnded(String(ended))
  return user
}

/** The client sees a grant's id, and a transaction's own id would tell it how many requests the person has had. */
export function grantOf({ user_id, id }: TransactionRef): GrantRef {
  return { user_id, id: sha256(id).toString('hex', 0, 16) }
}

/**
 * Issues the tokens for an approved transaction, or throws the error that says why there are none (CIBA §11, §12). The
 * caller marks the transaction as redeemed last, so that an error before then cannot lose the approval.
 */
export async function issueTokensFor(
  transaction: CibaTransaction,
  client: Client,
  options: Omit<TokenOptions, 'generation'>,
  provider: Provider,
): Promise<TokenSet> {
  switch (transaction.state) {
    case 'pending':
      throw new OAuthError('authorization_pending', 'the user has not answered yet')
    case 'denied':
      throw refusal('access_denied', 'the user denied the request')
    case 'failed':
      throw refusal(...FAILURES[transaction.failure], transaction.cause ? { cause: transaction.cause } : {})
    case 'expired':
      throw expiredToken()
    case 'redeemed':
      throw alreadyRedeemed()
  }
  const { request, decision } = transaction
  const user = await requireStandingApproval(transaction, client, provider)

  const authentication = { at: decision.at, acr: reportedAcr(decision.acr, request.acr_values), amr: decision.amr }
  const { basis } = heldTransaction(transaction)
  const approved = { ...grantOf(transaction), client_id: client.id, ...accessOf(request), authentication, basis }
  const authorization = limitToClient(approved, client)
  const offline = isOffline(authorization)
  const generation = offline ? 0 : undefined
  const tokens = await issueTokenSet({ authorization, user, client }, { ...options, generation }, provider)
  if (offline) await storeGrant(authorization, grantExpiry(authorization, provider), provider)
  return tokens
}

/** Returns tokens that were stored when the approval was spent, after checking that they may still be had. */
export async function repeatTokensFor<Tokens extends TokenSet>(
  tokens: Tokens,
  transaction: CibaTransaction,
  client: Client,
  provider: Provider,
): Promise<Tokens> {
  const [, revoked] = await Promise.all([
    requireStandingApproval(transaction, client, provider),
    provider.store.grants.isRevoked(grantOf(transaction)),
  ])
  if (revoked) throw accessEnded('the grant was revoked')
  if (!isStillAllowed(tokens, client, provider))
    throw accessEnded('the client may no longer have all that the tokens allow')
  return tokens
}

/** The tokens that a push has stored and not delivered, for a retry or for a client that has since changed to polling. */
export async function undeliveredPush(
  transaction: CibaTransaction,
  client: Client,
  provider: Provider,
): Promise<TokenSet | undefined> {
  if (!transaction.pushed_result) return undefined
  const stored = provider.vault.reveal(['pushed_result', transaction.id], transaction.pushed_result)
  const { auth_req_id: _id, ...tokens } = JSON.parse(stored) as TokenSet & { auth_req_id: string }
  // Format 1 also stored a result that was an error.
  if (!tokens.access_token) throw accessEnded('the stored result is an error')
  return repeatTokensFor(tokens, transaction, client, provider)
}
