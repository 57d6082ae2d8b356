import { tryAgain } from '../../base/http/errors.ts'
import { SECOND } from '../../base/runtime/clock.ts'
import { describeFault, log } from '../../base/runtime/log.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Client } from '../../data/store/clients.ts'
import type { Inbox, Ledger } from '../../data/store/inboxes.ts'
import { isByCode, newTransactionId, type Opening, type Request } from '../../data/store/transaction-item.ts'
import type { User } from '../../data/store/users.ts'
import { displayName } from '../clients/identity.ts'
import { channelsFor } from './channels.ts'
import { admit, takeQuotas } from './limits.ts'
import { logState } from './log.ts'
import { keepUndeliveredUntil } from './retention.ts'

export interface Ask<Asked extends Request = Request> {
  request: Asked
  /** In seconds. */
  lifetime: number
  /** Present if the client waits to be called. */
  callback?: { token?: string; url?: string }
  /** Runs once the limits have let the request through, and may still refuse it. */
  onAdmitted?: () => Promise<void>
}

/** A request loses its position only to one that was admitted, and at most 20 can be. */
const MAX_ROUNDS = 30

/** Opens a transaction. It returns only once the item and its messages are stored, so it is safe to acknowledge. */
export async function openTransaction<Asked extends Request>(
  user: User,
  client: Client,
  ask: Ask<Asked>,
  op: MessagingProvider,
): Promise<Opening<Asked>> {
  const prompting = { client_id: client.id, texted: channelsFor(user, ask.request, op.settings)[0] === 'sms' }
  let inbox: Inbox | undefined
  for (let round = 0; round < MAX_ROUNDS; round++) {
    inbox = await op.store.inboxes.read(user.id, inbox?.recent)
    const ledger = admit(inbox, prompting, op.settings, op.now())
    // After the person's limits, so that what those refuse uses up nobody else's texts.
    if (round === 0) await takeQuotas(prompting, op).then(ask.onAdmitted)

    const opening = describe(newTransactionId(inbox.next), user, client, ask, op)
    if (await store(opening, ledger, op)) {
      logState(opening, 'pending')
      return opening
    }
  }
  throw tryAgain('too many requests for this user at once; try again', 1)
}

function describe<Asked extends Request>(
  id: string,
  user: User,
  client: Client,
  ask: Ask<Asked>,
  op: MessagingProvider,
): Opening<Asked> {
  const { request, lifetime, callback } = ask
  const now = op.now()
  const token = callback?.token && op.vault.seal(['notification_token', id], callback.token)
  return {
    user_id: user.id,
    id,
    created_at: now,
    expires_at: now + lifetime * SECOND,
    client_id: client.id,
    client_name: displayName(client),
    sector: client.sector,
    locale: user.claims.locale,
    // A code that travels from the phone to the client already does what a number would.
    number_matching: isByCode(request) ? undefined : client.metadata.number_matching,
    request,
    callback: callback && { ...callback, token },
  }
}

async function store(opening: Opening, ledger: Ledger, op: MessagingProvider): Promise<boolean> {
  try {
    if (!(await op.store.inboxes.append(opening, ledger, keepUndeliveredUntil(opening)))) return false
    // The prompt goes last: the person is not disturbed by a request that is about to be refused.
    if (opening.callback) await op.queues.expiry(opening, opening.created_at)
    await op.queues.prompt(opening)
    return true
  } catch (fault) {
    await op.store.transactions
      .withdraw(opening)
      .catch((second: unknown) => log.warn('not withdrawn', { transaction: opening.id, fault: describeFault(second) }))
    throw fault
  }
}
