import { OAuthError } from '../../base/http/errors.ts'
import type { Confirmation } from '../../base/proofs/confirmation.ts'
import { tokenHash } from '../../base/proofs/hashes.ts'
import { HOUR, MINUTE } from '../../base/runtime/clock.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import { clientContext } from '../../domain/clients/identity.ts'
import { backchannelOf } from '../../domain/clients/profiles.ts'
import { sealTransactionHandle } from '../../domain/transactions/handles.ts'
import { logState } from '../../domain/transactions/log.ts'
import type { Notification } from '../../domain/transactions/notification.ts'
import { accessEnded, type CibaTransaction, issueTokensFor, undeliveredPush } from './outcome.ts'

/**
 * CIBA §10.2 and §10.3: what a client is sent once its transaction has closed. The mode is the one that is registered
 * now, so a client that has changed to polling is sent nothing.
 */
export function authenticationNotification(
  transaction: CibaTransaction,
  client: Client,
  provider: Provider,
): Notification | undefined {
  const auth_req_id = sealTransactionHandle(clientContext(client, 'auth_req_id'), transaction, provider.vault)
  const { mode, endpoint: url } = backchannelOf(client.metadata) ?? { mode: transaction.request.mode }
  if (mode === 'poll') return undefined
  if (mode === 'ping') {
    const body = async (): Promise<string> => JSON.stringify({ auth_req_id })
    return { url, body, carriesResult: false, usefulUntil: transaction.expires_at + 5 * MINUTE }
  }

  const body = (): Promise<string> =>
    redeemForPush(transaction, auth_req_id, client, provider).catch((error: unknown) => {
      // CIBA §12
      if (error instanceof OAuthError && error.status < 500) return JSON.stringify({ auth_req_id, ...error.toJSON() })
      throw error
    })
  const closed_at = transaction.state === 'pending' ? transaction.expires_at : transaction.closed_at
  return { url, body, carriesResult: true, usefulUntil: Math.max(closed_at + HOUR, transaction.expires_at) }
}

/** The first attempt issues the tokens and stores them sealed. Retries send the same bytes, while the approval stands. */
async function redeemForPush(
  transaction: CibaTransaction,
  auth_req_id: string,
  client: Client,
  provider: Provider,
): Promise<string> {
  const context = ['pushed_result', transaction.id] as const
  const { cnf } = transaction.request
  if ('decision' in transaction && !isBoundAsRequired(cnf, client))
    throw accessEnded('the client now needs bound tokens')
  const undelivered = await undeliveredPush(transaction, client, provider)
  if (undelivered) return JSON.stringify({ auth_req_id, ...undelivered })

  // CIBA §10.3.1: the ID token's signature covers the request's id and both other tokens.
  const idClaims = (refresh_token: string | undefined): Record<string, string | undefined> => ({
    'urn:openid:params:jwt:claim:auth_req_id': auth_req_id,
    'urn:openid:params:jwt:claim:rt_hash': refresh_token && tokenHash(refresh_token),
  })
  const tokens = await issueTokensFor(transaction, client, { terms: { cnf }, idClaims }, provider)
  const body = JSON.stringify({ auth_req_id, ...tokens })
  if (!(await provider.store.transactions.redeem(transaction, { pushed_result: provider.vault.seal(context, body) }))) {
    throw new Error('another attempt redeemed this transaction first')
  }
  logState(transaction, 'redeemed')
  return body
}

/** The client showed its key or certificate when it asked, and may have been told to show one since. */
function isBoundAsRequired(cnf: Confirmation | undefined, { metadata }: Client): boolean {
  const lacksKey = metadata.dpop_bound_access_tokens && !cnf?.jkt
  const lacksCertificate = metadata.tls_client_certificate_bound_access_tokens && !cnf?.['x5t#S256']
  return !lacksKey && !lacksCertificate
}
