import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'

export function secretOf({ id, secret }: Client, provider: Provider): string | undefined {
  return secret && provider.vault.reveal(['client_secret', id], secret)
}

/** Returns the client's secret, and also the previous one during a rotation's overlap period. */
export function secretsOf(client: Client, provider: Provider): string[] {
  const { secret, previous_secret: previous } = client
  const live = [secret, previous && provider.now() < previous.until ? previous.secret : undefined]
  return live.flatMap((sealed) => secretOf({ ...client, secret: sealed }, provider) ?? [])
}
