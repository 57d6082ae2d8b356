import { setTimeout as sleep } from 'node:timers/promises'
import { OAuthError, refusal } from '../../base/http/errors.ts'
import { preferredWait } from '../../base/http/request.ts'
import { SECOND } from '../../base/runtime/clock.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import { isAuthentication, type Transaction } from '../../data/store/transaction-item.ts'
import { clientContext } from '../../domain/clients/identity.ts'
import { backchannelOf, profileOf } from '../../domain/clients/profiles.ts'
import { heldTransaction } from '../../domain/lifecycle/held.ts'
import { endedByClient } from '../../domain/lifecycle/standing.ts'
import { Idempotency, REPEATABLE_FOR } from '../../domain/tokens/idempotency.ts'
import type { TokenRequest, TokenSet } from '../../domain/tokens/token-set.ts'
import { openTransactionHandle } from '../../domain/transactions/handles.ts'
import { logState } from '../../domain/transactions/log.ts'
import { MAX_WAIT, waitWhilePending } from '../../domain/transactions/wait.ts'
import type { CibaTransaction } from './outcome.ts'
import {
  accessEnded,
  alreadyRedeemed,
  expiredToken,
  issueTokensFor,
  repeatTokensFor,
  undeliveredPush,
} from './outcome.ts'

/** A poll is too early only below this fraction of the interval, so that network jitter never causes `slow_down`. */
const CLEARLY_EARLY = 0.7
const YIELD_PAUSES_MS = [50, 150, 400, 900]

/** The backchannel grant at the token endpoint: CIBA §10.1. */
export async function poll(request: TokenRequest, provider: Provider): Promise<TokenSet> {
  const { http, parameters, client, terms } = request
  // CIBA §10: the mode is the one that is registered now, even if the request was made under another.
  if (backchannelOf(client.metadata)?.mode === 'push') throw pushOnly()

  // The id is sealed to its client. For any other client it is simply invalid, and its owner can still redeem it.
  const auth_req_id = parameters.require('auth_req_id')
  const ref = openTransactionHandle(clientContext(client, 'auth_req_id'), auth_req_id, provider.vault)
  if (!ref) throw unknownId(client)

  const idempotency = new Idempotency(request, auth_req_id, provider)
  const repeatOr = async (error: OAuthError, transaction: Transaction | undefined): Promise<TokenSet> => {
    const stored = idempotency.find(transaction?.response)
    if (!stored) throw error
    return repeatTokensFor(stored, transaction as CibaTransaction, client, provider)
  }
  if (ref.expires_at <= provider.now()) {
    const mayRepeat = request.idempotencyKey && provider.now() < ref.expires_at + REPEATABLE_FOR
    return repeatOr(expiredToken(), mayRepeat ? await provider.store.transactions.get(ref) : undefined)
  }

  const polled = await provider.store.transactions.recordPoll(ref, http.receivedAt)
  if (!polled || !isAuthentication(polled)) throw unknownId(client)
  const transaction = await waitForTurn(polled, request, provider)
  const undelivered = await undeliveredPush(transaction, client, provider)
  if (undelivered) {
    if (await provider.store.transactions.takePushedResult(ref, idempotency.toStore(undelivered))) return undelivered
    return repeatOr(alreadyRedeemed(), await provider.store.transactions.get(ref))
  }
  if (transaction.state === 'redeemed') return repeatOr(alreadyRedeemed(), transaction)

  const tokens = await issueTokensFor(transaction, client, { terms }, provider)
  // A client that has polled again has given up on a poll that is still held, and would never get its tokens.
  const polled_by = polled.state === 'pending' ? polled.polled_by : undefined
  if (!(await provider.store.transactions.redeem(ref, { polled_by, response: idempotency.toStore(tokens) }))) {
    const latest = await provider.store.transactions.get(ref)
    return repeatOr(latest?.state === 'approved' ? superseded() : alreadyRedeemed(), latest)
  }
  logState(transaction, 'redeemed')
  return tokens
}

/** Waits for as long as the poll should, and throws unless the poll may then go on to the outcome. */
async function waitForTurn(
  polled: CibaTransaction,
  { http, client }: TokenRequest,
  provider: Provider,
): Promise<CibaTransaction> {
  // A cold start can make a poll reach the table after a newer one.
  const isOvertaken = (polled.polled_at ?? 0) > http.receivedAt
  if (polled.state !== 'pending') return isOvertaken ? yieldToNewerPoll(polled, provider) : polled

  const ended = endedByClient(heldTransaction(polled), client, provider.now())
  if (ended) throw accessEnded(ended)
  const heldUntil = http.receivedAt + Math.min(preferredWait(http), MAX_WAIT) * SECOND
  const transaction = isOvertaken ? polled : await waitWhilePending(polled, heldUntil, provider)
  if (transaction.state !== 'pending') return transaction

  if (polled.expires_at <= provider.now()) throw expiredToken()
  if (transaction.polled_by !== polled.polled_by) throw superseded()
  enforcePollInterval(polled, heldUntil, provider)
  return transaction
}

/** Leaves an approval to the newer poll. If that one has not redeemed it soon, it has died, and this one goes ahead. */
async function yieldToNewerPoll(polled: CibaTransaction, provider: Provider): Promise<CibaTransaction> {
  let transaction = polled
  for (const pause of YIELD_PAUSES_MS) {
    if (transaction.state !== 'approved') break
    await sleep(pause)
    transaction = ((await provider.store.transactions.get(polled)) ?? transaction) as CibaTransaction
  }
  return transaction
}

function superseded(): OAuthError {
  return refusal('authorization_pending', 'a newer poll of this request has arrived, and will get the result')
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
