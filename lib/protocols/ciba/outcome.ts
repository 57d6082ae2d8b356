import { type ErrorCode, OAuthError, refusal } from '../../base/http/errors.ts'
import { sha256 } from '../../base/proofs/hashes.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import type { AuthenticationRequest, Failure, Transaction } from '../../data/store/transaction-item.ts'
import { accessOf } from '../../domain/clients/access.ts'
import {
  isOffline,
  issueTokenSet,
  storeGrant,
  type TokenOptions,
  type TokenSet,
} from '../../domain/tokens/token-set.ts'
import { reportedAcr } from '../../domain/users/assurance.ts'
import { findUser } from '../../domain/users/find.ts'

export type CibaTransaction = Transaction<AuthenticationRequest>

const FAILURES: Record<Failure, [ErrorCode, string]> = {
  unreachable: ['transaction_failed', 'the user could not be reached'],
  too_many_codes: ['access_denied', 'the user did not type the right number'],
  unwanted: ['access_denied', 'the user did not ask for this request'],
  account_closed: ['access_denied', 'the user has been reset, disabled or deleted'],
}

export function expiredToken(): OAuthError {
  return refusal('expired_token', 'the auth_req_id has expired; start a new request')
}

export function alreadyRedeemed(): OAuthError {
  return refusal('invalid_grant', 'the auth_req_id has been redeemed already')
}

export function userGone(): OAuthError {
  return refusal('access_denied', 'the user has been reset, disabled or deleted')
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
      throw refusal(...FAILURES[transaction.failure])
    case 'expired':
      throw expiredToken()
    case 'redeemed':
      throw alreadyRedeemed()
  }
  const { user_id, id, request, decision } = transaction
  const user = await findUser(user_id, provider)
  if (!user || decision.at < (user.reset_at ?? 0)) throw userGone()

  const authentication = { at: decision.at, acr: reportedAcr(decision.acr, request.acr_values), amr: decision.amr }
  // Clients see the grant id. It is hashed, because the transaction id reveals how many requests the user has had.
  const grant_id = sha256(id).toString('hex', 0, 16)
  const authorization = { user_id, id: grant_id, client_id: client.id, ...accessOf(request), authentication }
  const offline = isOffline(authorization)
  const generation = offline ? 0 : undefined
  const tokens = await issueTokenSet({ authorization, user, client }, { ...options, generation }, provider)
  if (offline) await storeGrant(authorization, provider)
  return tokens
}
