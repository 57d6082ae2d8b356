import type { HttpResponse } from '../../base/http/response.ts'
import type { Provider } from '../../data/context/provider.ts'
import { isOpen } from '../../data/store/transaction-item.ts'
import type { User } from '../../data/store/users.ts'
import { readClient } from '../../domain/clients/find.ts'
import { nameOf } from '../../domain/clients/identity.ts'
import { heldConsent, heldGrant, heldSession } from '../../domain/lifecycle/held.ts'
import { whyEnded } from '../../domain/lifecycle/standing.ts'
import { withoutEnded } from '../../domain/lifecycle/transactions.ts'
import { creationOptions, MAX_PASSKEYS, newChallenge } from '../../domain/passkeys/options.ts'
import type { Browser } from '../../domain/sessions/browser.ts'
import type { SignedIn } from '../../domain/sessions/session.ts'
import { isOffline } from '../../domain/tokens/token-set.ts'
import { ACCOUNT_LINKS, linkTo } from '../../domain/transactions/links.ts'
import { vapidKeys } from '../../domain/users/devices.ts'
import { newOneTimeHint, ONE_TIME_HINT_LIFETIME } from '../../domain/users/one-time-hint.ts'
import {
  type Account,
  type AccountProblem,
  accountPage,
  type ClientAccess,
  oneTimeHintPage,
} from '../../pages/account.ts'
import { viewFor } from '../../pages/view.ts'

const HISTORY_LENGTH = 20

/** What the account page's forms carry. */
export interface AccountState {
  user_id: string
  session: string
  /** For a new passkey to sign. */
  challenge: string
}

export async function showAccount(
  { user, session }: SignedIn,
  browser: Browser,
  provider: Provider,
  problem?: AccountProblem,
): Promise<HttpResponse> {
  const now = provider.now()
  const [pending, access, history] = await Promise.all([
    provider.store.inboxes.pending(user.id, now).then((open) => withoutEnded(open, user, provider)),
    accessTo(user, provider),
    historyOf(user, provider),
  ])
  const state: AccountState = { user_id: user.id, session: session.id, challenge: newChallenge() }
  const source = session.passkey ? ACCOUNT_LINKS.byPasskey : ACCOUNT_LINKS.byCode
  return accountPage(viewFor(browser.request, [user.claims.locale]), {
    user,
    flow: browser.seal('account', state),
    now,
    pending: pending.map((transaction) => ({
      transaction,
      link: linkTo(transaction, source, provider, heldSession(session).basis),
    })),
    newPasskey: mayAddPasskey(user, provider)
      ? { ceremony: creationOptions(user, provider), challenge: state.challenge }
      : undefined,
    vapidKey: vapidKeys(provider.vault).publicKey,
    access,
    history,
    problem,
  })
}

export async function showOneTimeHint({ user }: SignedIn, browser: Browser, provider: Provider): Promise<HttpResponse> {
  return oneTimeHintPage(
    viewFor(browser.request, [user.claims.locale]),
    newOneTimeHint(user, provider),
    ONE_TIME_HINT_LIFETIME,
  )
}

export function mayAddPasskey({ passkeys = [] }: User, { settings }: Provider): boolean {
  return passkeys.length === 0 ? settings.enrolByText : passkeys.length < MAX_PASSKEYS
}

/** Lists the clients that need not ask again: those with a remembered consent, or with refresh tokens from any flow. */
async function accessTo(user: User, provider: Provider): Promise<ClientAccess[]> {
  const { consents, grants } = provider.store
  const lasting = (await consents.list(user.id)).map((one) => ({ held: heldConsent(one), scope: [...one.scope] }))
  for await (const page of grants.listActive(user.id, provider.now())) {
    lasting.push(...page.filter(isOffline).map((grant) => ({ held: heldGrant(grant), scope: grant.scope })))
  }

  const accessOfClient = async (client_id: string): Promise<ClientAccess[]> => {
    const client = await readClient(client_id, provider)
    if (!client) {
      // Nothing leads from a deleted client to its consents, so they are deleted when they are next seen.
      await consents.withdraw({ user_id: user.id, client_id })
      return []
    }
    const standing = lasting.filter(
      ({ held }) => held.client_id === client_id && !whyEnded(held, user, client, provider.now()),
    )
    return standing.length > 0
      ? [{ ...nameOf(client), scope: [...new Set(standing.flatMap(({ scope }) => scope))] }]
      : []
  }
  const client_ids = new Set(lasting.map(({ held }) => held.client_id ?? ''))
  return (await Promise.all([...client_ids].map(accessOfClient))).flat()
}

async function historyOf(user: User, provider: Provider): Promise<Account['history']> {
  const now = provider.now()
  const [events, transactions] = await Promise.all([
    provider.store.activity.recent(user.id, HISTORY_LENGTH, now),
    provider.store.inboxes.history(user.id, HISTORY_LENGTH),
  ])
  const ended = transactions
    .filter((transaction) => !isOpen(transaction, now))
    .map((transaction) => ({
      transaction,
      at: 'closed_at' in transaction ? transaction.closed_at : transaction.expires_at,
    }))
  return [...events.map((event) => ({ event, at: event.at })), ...ended]
    .sort((a, b) => b.at - a.at)
    .slice(0, HISTORY_LENGTH)
}
