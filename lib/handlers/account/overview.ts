import type { HttpResponse } from '../../base/http/response.ts'
import type { Provider } from '../../data/context/provider.ts'
import { isOpen } from '../../data/store/transaction-item.ts'
import type { User } from '../../data/store/users.ts'
import { findClient } from '../../domain/clients/find.ts'
import { nameOf } from '../../domain/clients/identity.ts'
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
    provider.store.inboxes.pending(user.id, now),
    accessTo(user, provider),
    historyOf(user, provider),
  ])
  const state: AccountState = { session: session.id, challenge: newChallenge() }
  const source = session.passkey ? ACCOUNT_LINKS.byPasskey : ACCOUNT_LINKS.byCode
  return accountPage(viewFor(browser.request, [user.claims.locale]), {
    user,
    flow: browser.seal('account', state),
    now,
    pending: pending.map((transaction) => ({ transaction, link: linkTo(transaction, source, provider) })),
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

/** The clients that need not ask again: those with a remembered consent, or with refresh tokens from any flow. */
async function accessTo(user: User, provider: Provider): Promise<ClientAccess[]> {
  const now = provider.now()
  const [consents, grants] = await Promise.all([
    provider.store.consents.list(user.id),
    provider.store.grants.listActive(user.id, now),
  ])
  const lasting = [...consents, ...grants.filter((grant) => isOffline(grant) && now < grant.expires_at)]
  const clients = await Promise.all(
    [...new Set(lasting.map(({ client_id }) => client_id))].map((id) => findClient(id, provider)),
  )
  return clients
    .filter((client) => client !== undefined)
    .map((client) => {
      const scope = lasting.filter(({ client_id }) => client_id === client.id).flatMap((given) => [...given.scope])
      return { ...nameOf(client), scope: [...new Set(scope)] }
    })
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
