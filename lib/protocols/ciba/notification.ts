import { OAuthError } from '../../base/http/errors.ts'
import { tokenHash } from '../../base/proofs/hashes.ts'
import { HOUR, MINUTE } from '../../base/runtime/clock.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import { heldBy } from '../../domain/clients/identity.ts'
import { backchannelOf } from '../../domain/clients/profiles.ts'
import { handleFor } from '../../domain/transactions/handles.ts'
import { logState } from '../../domain/transactions/log.ts'
import type { Notification } from '../../domain/transactions/notification.ts'
import { findUser } from '../../domain/users/find.ts'
import { type CibaTransaction, tokensFor, userGone } from './outcome.ts'

/** CIBA §10.2 and §10.3: what a ping or a push client is sent once its transaction has closed. */
export function authenticationNotification(transaction: CibaTransaction, client: Client, op: Provider): Notification {
  const auth_req_id = handleFor(heldBy(client, 'auth_req_id'), transaction, op.vault)
  const url = backchannelOf(client.metadata)?.endpoint
  if (transaction.request.mode === 'ping') {
    const body = async (): Promise<string> => JSON.stringify({ auth_req_id })
    return { url, body, carriesResult: false, usefulUntil: transaction.expires_at + 5 * MINUTE }
  }
  const closed_at = transaction.state === 'pending' ? transaction.expires_at : transaction.closed_at
  return {
    url,
    body: () => pushedResult(transaction, auth_req_id, client, op),
    carriesResult: true,
    usefulUntil: Math.max(closed_at + HOUR, transaction.expires_at),
  }
}

/** The first attempt makes the tokens and stores them sealed. Every later one sends those same bytes, while the user remains. */
async function pushedResult(
  transaction: CibaTransaction,
  auth_req_id: string,
  client: Client,
  op: Provider,
): Promise<string> {
  const binding = ['pushed_result', transaction.id] as const
  if (transaction.pushed_result) {
    const stillThere = await findUser(transaction.user_id, op)
    if (stillThere) return op.vault.reveal(binding, transaction.pushed_result)
    return JSON.stringify({ auth_req_id, ...userGone().toJSON() })
  }

  const body = JSON.stringify({ auth_req_id, ...(await tokensOrError(transaction, auth_req_id, client, op)) })
  if (transaction.state !== 'approved') return body
  if (!(await op.store.transactions.redeem(transaction, op.vault.seal(binding, body)))) {
    throw new Error('another attempt redeemed this transaction first')
  }
  logState(transaction, 'redeemed')
  return body
}

async function tokensOrError(
  transaction: CibaTransaction,
  auth_req_id: string,
  client: Client,
  op: Provider,
): Promise<object> {
  // CIBA §10.3.1: the ID token's signature covers the request's id and both other tokens.
  const idClaims = (refresh_token: string | undefined): Record<string, string | undefined> => ({
    'urn:openid:params:jwt:claim:auth_req_id': auth_req_id,
    'urn:openid:params:jwt:claim:rt_hash': refresh_token && tokenHash(refresh_token),
  })
  try {
    return await tokensFor(transaction, client, { terms: { cnf: transaction.request.cnf }, idClaims }, op)
  } catch (fault) {
    // CIBA §12
    if (fault instanceof OAuthError && fault.status < 500) return fault.toJSON()
    throw fault
  }
}
