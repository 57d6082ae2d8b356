import { type OAuthError, refusal } from '../../base/http/errors.ts'
import { HOUR, MINUTE, secondsUntil } from '../../base/runtime/clock.ts'
import { type LimitKind, reportLimit } from '../../base/runtime/metrics.ts'
import type { Settings } from '../../base/runtime/settings.ts'
import type { Client } from '../../data/store/clients.ts'
import type { Inbox, Ledger } from '../../data/store/inboxes.ts'
import { isOpen, positionOf, type Transaction } from '../../data/store/transaction-item.ts'
import { describeCaller, requesterOf } from '../clients/identity.ts'
import type { ChannelQuota } from './channels.ts'
import { mutesUntil } from './close.ts'

// Each limit over all callers is a multiple of that for one, so that no single caller can lock a person out.
const PENDING = { fromOne: 5, fromAll: 20 }
const RATE_MULTIPLE = { all: 4, metered: 2 }

/** The most that the operator can allow a registrar. It leaves other callers as much room as one of them can use. */
export const MAX_PENDING_FROM_REGISTRAR = PENDING.fromAll - PENDING.fromOne

export interface Prompt {
  client: Client
  /** The quota of the channel that will be tried first, if it has one. */
  quota?: ChannelQuota
}

/** Returns the ledger to store with a new transaction in this inbox. Throws if a per-user limit is exceeded. */
export function enforceUserLimits(inbox: Inbox, { client, quota }: Prompt, settings: Settings, now: number): Ledger {
  const requester = requesterOf(client)
  const { client_id, caller } = requester
  const who = describeCaller(requester)
  const muted = unexpired({ ...inbox.ledger.muted, ...newlyMuted(inbox.recent, settings) }, now)
  const mutedUntil = muted[caller]
  if (mutedUntil) {
    reportLimit('muted', client_id)
    // CIBA §13
    const details = { status: 403, headers: retryAfter(mutedUntil - now) }
    throw refusal(
      'access_denied',
      `the user did not ask for an earlier request, and takes none from ${who} for now`,
      details,
    )
  }

  const pending = inbox.recent.filter((transaction) => isOpen(transaction, now))
  const own = pending.filter((transaction) => transaction.client_id === client_id)
  const callers = pending.filter((transaction) => requesterOf(transaction).caller === caller)
  for (const [kind, waiting, most, whose] of [
    ['pending', own, PENDING.fromOne, 'this client'],
    ['pending', callers, client.registered?.max_pending ?? PENDING.fromOne, who],
    ['pending_all', pending, PENDING.fromAll, 'all clients'],
  ] as const) {
    if (waiting.length < most) continue
    // The person may answer one long before it expires.
    const wait = Math.min(MINUTE, ...waiting.map(({ expires_at }) => expires_at - now))
    throw tooMany(kind, `the user has ${most} pending requests from ${whose}`, wait, client_id)
  }

  const pace = unexpired(inbox.ledger.pace, now)
  const hourly = settings.limits.requestsPerPerson
  const rates: [kind: LimitKind, name: string, limit: number, what: string][] = [
    ['person_rate', caller, hourly, `requests from ${who}`],
    ['person_rate_all', 'all', hourly * RATE_MULTIPLE.all, 'requests'],
  ]
  if (quota) rates.push([`person_${quota.name}`, quota.name, hourly * RATE_MULTIPLE.metered, quota.name])
  for (const [kind, name, limit, what] of rates) {
    // This is a leaky bucket. Each request adds 1/limit of an hour, and the bucket holds at most one hour.
    const recovered = (pace[name] ?? now) + Math.floor(HOUR / limit)
    if (recovered > now + HOUR)
      throw tooMany(kind, `a user gets at most ${limit} ${what} an hour`, recovered - now - HOUR, client_id)
    pace[name] = recovered
  }
  return { pending: pending.map(positionOf), pace, muted }
}

/** A transaction stays in the ledger until a later one sees that it is closed, so no `unwanted` report is missed. */
function newlyMuted(recent: Transaction[], settings: Settings): Record<string, number> {
  const mutes = recent.map(
    (transaction) => [requesterOf(transaction).caller, mutesUntil(transaction, settings)] as const,
  )
  return Object.fromEntries(mutes.filter(([, until]) => until > 0))
}

function unexpired(times: Record<string, number>, now: number): Record<string, number> {
  return Object.fromEntries(Object.entries(times).filter(([, until]) => until > now))
}

function retryAfter(wait: number): Record<string, string> {
  return { 'retry-after': String(Math.max(1, secondsUntil(wait, 0))) }
}

export function tooMany(limit: LimitKind, description: string, wait: number, client_id: string): OAuthError {
  reportLimit(limit, client_id)
  return refusal('too_many_requests', description, { headers: retryAfter(wait) })
}
