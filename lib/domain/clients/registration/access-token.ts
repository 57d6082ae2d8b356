import type { JsonObject } from '../../../base/http/json.ts'
import { PATHS, urlOf } from '../../../base/http/paths.ts'
import type { Provider } from '../../../data/context/provider.ts'
import type { Client } from '../../../data/store/clients.ts'

/** The token is derived and not stored. Each rotation of the client's secret starts a new generation of it. */
export function registrationTokenOf({ id, registered }: Client, { vault }: Provider): string {
  const generation = registered?.token_generation
  return vault.digest(['registration_access_token'], generation ? `${id}#${generation}` : id)
}

/** RFC 7592 §3: what a self-registered client needs to manage itself. */
export function describeRegistrationAccess(client: Client, provider: Provider): JsonObject {
  return {
    registration_access_token: registrationTokenOf(client, provider),
    registration_client_uri: urlOf(provider.issuer, PATHS.registeredClient, { client_id: client.id }),
  }
}
