import { type OAuthError, refusal } from '../../base/http/errors.ts'
import { endOfWindow, HOUR, MINUTE, secondsUntil } from '../../base/runtime/clock.ts'
import { log } from '../../base/runtime/log.ts'
import { type LimitKind, recordMetric } from '../../base/runtime/metrics.ts'
import type { Settings } from '../../base/runtime/settings.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Inbox, Ledger } from '../../data/store/inboxes.ts'
import { isOpen, positionOf, type Transaction } from '../../data/store/transaction-item.ts'
import type { ChannelQuota } from './channels.ts'
import { mutesUntil } from './close.ts'

// Each limit over all clients is a multiple of that for one, so that no single client can lock a person out.
const PENDING = { fromOne: 5, fromAll: 20 }
const RATE_MULTIPLE = { all: 4, metered: 2 }

export interface Prompt {
  client_id: string
  /** The quota of the channel that will be tried first, if it has one. */
  quota?: ChannelQuota
}

/** Applies the limits that do not depend on the person. */
export async function takeQuotas({ client_id, quota }: Prompt, provider: MessagingProvider): Promise<void> {
  await takeClientQuota('client', client_id, provider)
  if (!quota || (await provider.quotas.take(quota.name, quota.perMinute(provider.settings)))) return
  throw tooMany(
    quota.name,
    `the provider is sending all the ${quota.name} that it may`,
    untilNextMinute(provider),
    client_id,
  )
}

export async function takeClientQuota(
  quota: 'client' | 'pushes' | 'hints',
  client_id: string,
  provider: MessagingProvider,
): Promise<void> {
  const limit = provider.settings.limits.requestsPerClient
  if (await provider.quotas.take(`${quota}#${client_id}`, limit)) return
  const kind = quota === 'pushes' ? 'par_rate' : 'client_rate'
  throw tooMany(kind, `this client may make ${limit} requests a minute`, untilNextMinute(provider), client_id)
}

function untilNextMinute({ now }: Provider): number {
  return endOfWindow(MINUTE, now()) - now()
}

/** Returns the ledger to store with a new transaction in this inbox. Throws if a per-user limit is exceeded. */
export function enforceUserLimits(inbox: Inbox, { client_id, quota }: Prompt, settings: Settings, now: number): Ledger {
  const muted = unexpired({ ...inbox.ledger.muted, ...newlyMuted(inbox.recent, settings) }, now)
  const mutedUntil = muted[client_id]
  if (mutedUntil) {
    reportLimit('muted', client_id)
    // CIBA §13
    const details = { status: 403, headers: retryAfter(mutedUntil - now) }
    throw refusal(
      'access_denied',
      'the user did not ask for an earlier request, and takes none from this client for now',
      details,
    )
  }

  const pending = inbox.recent.filter((transaction) => isOpen(transaction, now))
  const own = pending.filter((transaction) => transaction.client_id === client_id)
  for (const [kind, waiting, most, whose] of [
    ['pending', own, PENDING.fromOne, 'this client'],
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
    ['person_rate', client_id, hourly, 'requests from this client'],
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

/** Logs and counts a refusal. The alarm watches the total, because an alarm cannot add up a metric's dimensions. */
export function reportLimit(limit: LimitKind, client_id?: string): void {
  log.warn('limit', { limit, client_id })
  recordMetric('LimitsHit', 1)
  recordMetric('LimitsHitByKind', 1, limit)
}

/** A transaction stays in the ledger until a later one sees that it is closed, so no `unwanted` report is missed. */
function newlyMuted(recent: Transaction[], settings: Settings): Record<string, number> {
  const mutes = recent.map((transaction) => [transaction.client_id, mutesUntil(transaction, settings)] as const)
  return Object.fromEntries(mutes.filter(([, until]) => until > 0))
}

function unexpired(times: Record<string, number>, now: number): Record<string, number> {
  return Object.fromEntries(Object.entries(times).filter(([, until]) => until > now))
}

function retryAfter(wait: number): Record<string, string> {
  return { 'retry-after': String(Math.max(1, secondsUntil(wait, 0))) }
}

function tooMany(limit: LimitKind, description: string, wait: number, client_id: string): OAuthError {
  reportLimit(limit, client_id)
  return refusal('too_many_requests', description, { headers: retryAfter(wait) })
}
