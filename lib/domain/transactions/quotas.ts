import { OAuthError } from '../../base/http/errors.ts'
import { MINUTE, restOfWindow } from '../../base/runtime/clock.ts'
import type { LimitKind } from '../../base/runtime/metrics.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Client } from '../../data/store/clients.ts'
import { describeCaller, isRegistrar, type Requester, requesterOf } from '../clients/identity.ts'
import type { ChannelQuota, PromptingProvider } from './channels.ts'
import { tooMany } from './limits.ts'

const CLIENT_QUOTAS = { client: 'client_rate', pushes: 'par_rate' } as const

/** One of the per-minute counters that a message on a channel is charged to. */
interface Counter {
  kind: LimitKind
  name: string
  limit: number
  /** For a counter that callers share: the limit for this one. */
  ownLimit?: number
  /** What a client is told when it is spent. */
  description: string
}

export async function takeClientQuota(
  quota: keyof typeof CLIENT_QUOTAS,
  client: Client,
  provider: MessagingProvider,
): Promise<void> {
  const requester = requesterOf(client)
  const limit = provider.settings.limits.requestsPerClient
  if (await provider.quotas.take(`${quota}#${requester.caller}`, limit)) return
  const description = `${describeCaller(requester)} may make ${limit} requests a minute`
  throw spentError({ kind: CLIENT_QUOTAS[quota], description }, requester, provider)
}

/**
 * Charges a request to its client's quota, and then looks its user up. A spent quota must not tell a client who is a
 * user while nobody is prompted. So the client's quota is taken first, and while a channel's quota is spent, an unknown
 * user is refused exactly as a user on that channel is.
 */
export async function findUserWithinQuotas<Found>(
  client: Client,
  provider: PromptingProvider,
  find: () => Promise<Found>,
): Promise<Found> {
  await takeClientQuota('client', client, provider)
  try {
    return await find()
  } catch (error) {
    if (!(error instanceof OAuthError) || !['unknown_user', 'unknown_user_id'].includes(error.code)) throw error
    const requester = requesterOf(client)
    const counters = provider.channels.flatMap(({ quota }) => (quota ? countersOf(quota, requester, provider) : []))
    const spent = await firstSpent(counters, 'hasLeft', provider)
    throw spent ? spentError(spent, requester, provider) : error
  }
}

/** Takes one message from a channel's quota for a new request, and throws if none is left. */
export async function takeChannelQuota(
  quota: ChannelQuota,
  requester: Requester,
  provider: MessagingProvider,
): Promise<void> {
  const spent = await chargeChannel(quota, requester, provider)
  if (spent) throw spentError(spent, requester, provider)
}

/** Charges one message to the caller's part of a channel's quota and to the whole. Returns the counter that refused. */
export async function chargeChannel(
  quota: ChannelQuota,
  requester: Requester,
  provider: MessagingProvider,
): Promise<Counter | undefined> {
  const counters = countersOf(quota, requester, provider)
  // Both are checked before either is charged, so that a refusal leaves no trace by which to tell it from an unknown user's.
  return (await firstSpent(counters, 'hasLeft', provider)) ?? firstSpent(counters, 'take', provider)
}

function countersOf(
  { name, perMinute }: ChannelQuota,
  requester: Requester,
  { settings }: MessagingProvider,
): Counter[] {
  const whole = perMinute(settings)
  const own = Math.min(settings.limits.requestsPerClient, isRegistrar(requester) ? Math.ceil(whole / 2) : Infinity)
  return [
    {
      kind: `client_${name}`,
      name: `${name}#${requester.caller}`,
      limit: own,
      description: `${describeCaller(requester)} may cause ${own} ${name} a minute`,
    },
    {
      kind: name,
      name,
      limit: whole,
      ownLimit: own,
      description: `the provider is sending all the ${name} that it may`,
    },
  ]
}

async function firstSpent(
  counters: Counter[],
  action: 'hasLeft' | 'take',
  { quotas }: MessagingProvider,
): Promise<Counter | undefined> {
  for (const counter of counters)
    if (!(await quotas[action](counter.name, counter.limit, counter.ownLimit))) return counter
  return undefined
}

function spentError(
  { kind, description }: Pick<Counter, 'kind' | 'description'>,
  { client_id }: Requester,
  { now }: MessagingProvider,
): OAuthError {
  return tooMany(kind, description, restOfWindow(MINUTE, now()), client_id)
}
