import { OAuthError } from '../../base/http/errors.ts'
import { tokenHash } from '../../base/proofs/hashes.ts'
import { HOUR, MINUTE } from '../../base/runtime/clock.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import { clientContext } from '../../domain/clients/identity.ts'
import { backchannelOf } from '../../domain/clients/profiles.ts'
import { sealTransactionHandle } from '../../domain/transactions/handles.ts'
import { logState } from '../../domain/transactions/log.ts'
import type { Notification } from '../../domain/transactions/notification.ts'
import { findUser } from '../../domain/users/find.ts'
import { type CibaTransaction, issueTokensFor, userGone } from './outcome.ts'

/** CIBA §10.2 and §10.3: what a ping or a push client is sent once its transaction has closed. */
export function authenticationNotification(
  transaction: CibaTransaction,
  client: Client,
  provider: Provider,
): Notification {
  const auth_req_id = sealTransactionHandle(clientContext(client, 'auth_req_id'), transaction, provider.vault)
  const url = backchannelOf(client.metadata)?.endpoint
  if (transaction.request.mode === 'ping') {
    const body = async (): Promise<string> => JSON.stringify({ auth_req_id })
    return { url, body, carriesResult: false, usefulUntil: transaction.expires_at + 5 * MINUTE }
  }
  const closed_at = transaction.state === 'pending' ? transaction.expires_at : transaction.closed_at
  return {
    url,
    body: () => redeemForPush(transaction, auth_req_id, client, provider),
    carriesResult: true,
    usefulUntil: Math.max(closed_at + HOUR, transaction.expires_at),
  }
}

/**
 * The first attempt issues the tokens and stores them sealed. Retries send the same bytes, as long as the user exists.
 */
async function redeemForPush(
  transaction: CibaTransaction,
  auth_req_id: string,
  client: Client,
  provider: Provider,
): Promise<string> {
  const context = ['pushed_result', transaction.id] as const
  if (transaction.pushed_result) {
    const stillThere = await findUser(transaction.user_id, provider)
    if (stillThere) return provider.vault.reveal(context, transaction.pushed_result)
    return JSON.stringify({ auth_req_id, ...userGone().toJSON() })
  }

  const body = JSON.stringify({ auth_req_id, ...(await tokensOrError(transaction, auth_req_id, client, provider)) })
  if (transaction.state !== 'approved') return body
  if (!(await provider.store.transactions.redeem(transaction, provider.vault.seal(context, body)))) {
    throw new Error('another attempt redeemed this transaction first')
  }
  logState(transaction, 'redeemed')
  return body
}

async function tokensOrError(
  transaction: CibaTransaction,
  auth_req_id: string,
  client: Client,
  provider: Provider,
): Promise<object> {
  // CIBA §10.3.1: the ID token's signature covers the request's id and both other tokens.
  const idClaims = (refresh_token: string | undefined): Record<string, string | undefined> => ({
    'urn:openid:params:jwt:claim:auth_req_id': auth_req_id,
    'urn:openid:params:jwt:claim:rt_hash': refresh_token && tokenHash(refresh_token),
  })
  try {
    return await issueTokensFor(transaction, client, { terms: { cnf: transaction.request.cnf }, idClaims }, provider)
  } catch (error) {
    // CIBA §12
    if (error instanceof OAuthError && error.status < 500) return error.toJSON()
    throw error
  }
}
