import { OAuthError, refusal } from '../../base/http/errors.ts'
import { preferredWait } from '../../base/http/request.ts'
import { SECOND } from '../../base/runtime/clock.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import { isAuthentication, type Transaction } from '../../data/store/transaction-item.ts'
import { clientContext } from '../../domain/clients/identity.ts'
import { backchannelOf, profileOf } from '../../domain/clients/profiles.ts'
import type { TokenRequest, TokenSet } from '../../domain/tokens/token-set.ts'
import { openTransactionHandle } from '../../domain/transactions/handles.ts'
import { logState } from '../../domain/transactions/log.ts'
import { MAX_WAIT, waitWhilePending } from '../../domain/transactions/wait.ts'
import { alreadyRedeemed, expiredToken, issueTokensFor } from './outcome.ts'

/** A poll is too early only below this fraction of the interval, so that network jitter never causes `slow_down`. */
const CLEARLY_EARLY = 0.7

/** The backchannel grant at the token endpoint: CIBA §10.1. */
export async function poll({ http, parameters, client, terms }: TokenRequest, provider: Provider): Promise<TokenSet> {
  if (backchannelOf(client.metadata)?.mode === 'push') throw pushOnly()

  // The id is sealed to its client. For any other client it is simply invalid, and its owner can still redeem it.
  const ref = openTransactionHandle(
    clientContext(client, 'auth_req_id'),
    parameters.require('auth_req_id'),
    provider.vault,
  )
  if (!ref) throw unknownId(client)
  if (ref.expires_at <= provider.now()) throw expiredToken()

  const polled = await provider.store.transactions.recordPoll(ref, http.receivedAt)
  if (!polled || !isAuthentication(polled)) throw unknownId(client)
  if (polled.request.mode === 'push') throw pushOnly()

  const heldUntil = http.receivedAt + Math.min(preferredWait(http), MAX_WAIT) * SECOND
  const transaction = await waitWhilePending(polled, heldUntil, provider)
  if (transaction.state === 'pending') {
    if (ref.expires_at <= provider.now()) throw expiredToken()
    enforcePollInterval(polled, heldUntil, provider)
  }

  const tokens = await issueTokensFor(transaction, client, { terms }, provider)
  if (!(await provider.store.transactions.redeem(ref))) throw alreadyRedeemed()
  logState(transaction, 'redeemed')
  return tokens
}

/** The time for which a long poll is held open counts towards the interval. */
function enforcePollInterval({ polled_at }: Transaction, heldUntil: number, { settings }: Provider): void {
  if (polled_at === undefined || heldUntil - polled_at >= CLEARLY_EARLY * settings.pollInterval * SECOND) return
  throw new OAuthError(
    'slow_down',
    `wait at least ${settings.pollInterval} seconds between polls, or send Prefer: wait=${MAX_WAIT}`,
  )
}

function unknownId(client: Client): OAuthError {
  return new OAuthError(profileOf(client).errors.unknownAuthReqId, 'this is not an auth_req_id of this client')
}

/** CIBA §11 */
function pushOnly(): OAuthError {
  return refusal('unauthorized_client', 'a push client gets its tokens at its notification endpoint')
}
