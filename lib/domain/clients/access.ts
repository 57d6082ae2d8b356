import type { RequestParameters } from '../../base/http/parameters.ts'
import { splitWords } from '../../base/runtime/text.ts'
import type { Client } from '../../data/store/clients.ts'
import type { Access } from '../../data/store/grants.ts'
import { readDetails } from './details.ts'
import { readResources } from './resources.ts'
import { scopeForPerson } from './scopes.ts'

/** Reads the access that a client asks the user to allow, in the browser or on the phone. */
export function readAccess(
  parameters: RequestParameters,
  client: Client,
  issuer: string,
  { allowsPlainOAuth = false } = {},
): Access {
  return {
    scope: scopeForPerson(parameters.get('scope'), client, allowsPlainOAuth),
    details: readDetails(parameters, client),
    resources: readResources(parameters, client, issuer),
  }
}

/** Dynamic Client Registration §2: `default_acr_values` applies to every request that names no level itself. */
export function acrValuesOrDefault(list: string | undefined, { metadata }: Client): string[] {
  const requested = splitWords(list)
  return requested.length > 0 ? requested : splitWords(metadata.default_acr_values?.join(' '))
}

export function accessOf({ scope, details, resources }: Access): Access {
  return { scope, details, resources }
}
