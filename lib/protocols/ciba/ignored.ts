import { OAuthError } from '../../base/http/errors.ts'
import type { RequestParameters } from '../../base/http/parameters.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import { type Extension, profileOf } from '../../domain/clients/profiles.ts'
import { readResources } from '../../domain/clients/resources.ts'
import { readLifetime } from '../../domain/transactions/terms.ts'
import { readLocales } from './request.ts'

/** Removes the parameters that the client's profile ignores, and those of its extensions that cannot be used. */
export function withoutIgnored(parameters: RequestParameters, client: Client, provider: Provider): RequestParameters {
  const isUsable: Record<Extension, () => boolean> = {
    // A signed request has been unwrapped by now.
    request: () => false,
    requested_expiry: () => isValid(() => readLifetime(parameters, provider.settings)),
    user_code: () => isValid(() => parameters.get('user_code')),
    ui_locales: () => isValid(() => readLocales(parameters)),
    // To drop it would widen the grant to all of the client's registered resources.
    resource: () =>
      client.metadata.resources !== undefined || isValid(() => readResources(parameters, client, provider.issuer)),
    // A client that registered for details relies on the user seeing them, so its invalid details are still an error.
    authorization_details: () => Boolean(client.metadata.authorization_details_types?.length),
  }
  const { ignored, extensions } = profileOf(client)
  return parameters.without([...ignored, ...extensions.filter((name) => !isUsable[name]())])
}

function isValid(read: () => unknown): boolean {
  try {
    read()
    return true
  } catch (error) {
    if (error instanceof OAuthError) return false
    throw error
  }
}
