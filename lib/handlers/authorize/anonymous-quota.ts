import { MINUTE, restOfWindow } from '../../base/runtime/clock.ts'
import type { LimitKind } from '../../base/runtime/metrics.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Client } from '../../data/store/clients.ts'
import { tooMany } from '../../domain/transactions/limits.ts'

/** The limit over all IP addresses is a multiple of that for one, so that no single address can use it up. */
const ALL_IPS = 4

/** The work that anyone can cause in a client's name. Each has its own quota, so it cannot starve the others. */
const QUOTAS = {
  pushes: { kind: 'par_rate', what: 'pushed requests' },
  request_uris: { kind: 'request_uri_rate', what: 'fetches of a request_uri' },
  logos: { kind: 'logo_rate', what: 'fetches of the logo_uri' },
  documents: { kind: 'client_document_rate', what: 'fetches of a metadata document' },
} satisfies Record<string, { kind: LimitKind; what: string }>

/** Throws if the IP address `sourceIp`, or all IP addresses together, have caused too much of this work for the client. */
export async function takeAnonymousQuota(
  quota: keyof typeof QUOTAS,
  client: Pick<Client, 'id'>,
  sourceIp: string,
  { quotas, settings, vault, now }: MessagingProvider,
): Promise<void> {
  const name = `${quota}#${client.id}`
  const perIp = settings.limits.requestsPerClient
  for (const [counter, limit, from] of [
    [`${name}#${vault.digest(['ip_address'], sourceIp)}`, perIp, 'one IP address'],
    [name, perIp * ALL_IPS, 'all IP addresses'],
  ] as const) {
    if (await quotas.take(counter, limit, perIp)) continue
    const { kind, what } = QUOTAS[quota]
    const description = `this client is allowed ${limit} ${what} a minute from ${from}`
    throw tooMany(kind, description, restOfWindow(MINUTE, now()), client.id)
  }
}
