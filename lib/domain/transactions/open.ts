import { tryAgain } from '../../base/http/errors.ts'
import { SECOND } from '../../base/runtime/clock.ts'
import { describeError, log } from '../../base/runtime/log.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Client } from '../../data/store/clients.ts'
import type { Inbox, Ledger } from '../../data/store/inboxes.ts'
import {
  isByCode,
  type NewTransaction,
  newTransactionId,
  type TransactionRequest,
} from '../../data/store/transaction-item.ts'
import type { User } from '../../data/store/users.ts'
import { nameOf, requesterOf } from '../clients/identity.ts'
import { basisFrom } from '../lifecycle/held.ts'
import { withoutEnded } from '../lifecycle/transactions.ts'
import type { PromptingProvider } from './channels.ts'
import { channelsFor } from './channels.ts'
import { enforceUserLimits } from './limits.ts'
import { logState } from './log.ts'
import { takeChannelQuota } from './quotas.ts'
import { keepUndeliveredUntil } from './retention.ts'

export interface TransactionInput<Asked extends TransactionRequest = TransactionRequest> {
  request: Asked
  /** In seconds. */
  lifetime: number
  /** Present if the client expects a callback. */
  callback?: { token?: string; url?: string }
  /** Runs once the limits have let the request through, and may still refuse it. */
  onAdmitted?: () => Promise<void>
}

/** A request retries only when another admitted request took its position, and at most 20 can be admitted. */
const MAX_ROUNDS = 30

/** Opens a transaction. It returns only once the item and its messages are stored, so it is safe to acknowledge. */
export async function openTransaction<Asked extends TransactionRequest>(
  user: User,
  client: Client,
  input: TransactionInput<Asked>,
  provider: PromptingProvider,
): Promise<NewTransaction<Asked>> {
  const [channel] = channelsFor(user, input.request, provider)
  const prompt = { client, quota: channel?.quota }
  let inbox: Inbox | undefined
  for (let round = 0; round < MAX_ROUNDS; round++) {
    inbox = await provider.store.inboxes.read(user.id, inbox?.recent)
    const recent = await withoutEnded(inbox.recent, user, provider)
    const ledger = enforceUserLimits({ ...inbox, recent }, prompt, provider.settings, provider.now())
    if (round === 0) {
      // This comes after the per-user limits, so a request that those reject uses none of the shared SMS quota.
      if (prompt.quota) await takeChannelQuota(prompt.quota, requesterOf(client), provider)
      await input.onAdmitted?.()
    }

    const id = newTransactionId(inbox.next)
    const transaction = { ...buildTransaction(id, user, client, input, provider), first_channel: channel?.id ?? 'none' }
    if (await storeAndQueue(transaction, ledger, provider)) {
      logState(transaction, 'pending')
      return transaction
    }
  }
  throw tryAgain('too many requests for this user at once; try again', 1)
}

function buildTransaction<Asked extends TransactionRequest>(
  id: string,
  user: User,
  client: Client,
  input: TransactionInput<Asked>,
  provider: MessagingProvider,
): NewTransaction<Asked> {
  const { request, lifetime, callback } = input
  const now = provider.now()
  const token = callback?.token && provider.vault.seal(['notification_token', id], callback.token)
  return {
    user_id: user.id,
    id,
    created_at: now,
    expires_at: now + lifetime * SECOND,
    ...nameOf(client),
    caller: requesterOf(client).caller,
    sector: client.sector,
    basis: basisFrom(user, client),
    locale: user.claims.locale,
    // A code that travels from the phone to the client already does what a number would.
    number_matching: isByCode(request) ? undefined : client.metadata.number_matching,
    request,
    callback: callback && { ...callback, token },
  }
}

async function storeAndQueue(
  transaction: NewTransaction,
  ledger: Ledger,
  provider: MessagingProvider,
): Promise<boolean> {
  try {
    if (!(await provider.store.inboxes.append(transaction, ledger, keepUndeliveredUntil(transaction)))) return false
    // The prompt is queued last, so that the user is not notified of a request that then fails.
    if (transaction.callback) await provider.queues.expiry(transaction, transaction.created_at)
    await provider.queues.prompt(transaction)
    return true
  } catch (error) {
    await provider.store.transactions
      .withdraw(transaction)
      .catch((second: unknown) =>
        log.warn('not withdrawn', { transaction: transaction.id, fault: describeError(second) }),
      )
    throw error
  }
}
