import type { JsonObject } from '../../../base/http/json.ts'
import type { Provider } from '../../../data/context/provider.ts'
import type { Client } from '../../../data/store/clients.ts'
import { readMetadata, withoutBlanks } from './metadata.ts'
import { invalidMetadata } from './schema.ts'

/** Anyone can publish a document, so it may set only these members. */
const MEMBERS = [
  'client_name',
  'policy_uri',
  'tos_uri',
  'scope',
  'redirect_uris',
  'token_endpoint_auth_method',
  'token_endpoint_auth_signing_alg',
  'jwks',
  'jwks_uri',
  'dpop_bound_access_tokens',
]

/** Makes a client from the client ID metadata document at `url`. It can use the code flow and nothing else. */
export function readClientDocument(url: string, document: JsonObject, provider: Provider): Client {
  const given = withoutBlanks(document)
  if (given.client_id !== url) throw invalidMetadata('client_id must be exactly the URL of the document')
  const method = given.token_endpoint_auth_method ?? 'none'
  if (
    (method !== 'none' && method !== 'private_key_jwt') ||
    given.client_secret ||
    'client_secret_expires_at' in given
  ) {
    throw invalidMetadata('there can be no shared secret: token_endpoint_auth_method must be none or private_key_jwt')
  }

  const lists = (member: string, test: (value: unknown) => boolean): boolean =>
    Array.isArray(given[member]) && given[member].some(test)
  const submitted = {
    client_name: new URL(url).host.slice(0, 100),
    ...Object.fromEntries(MEMBERS.flatMap((name) => ((given[name] ?? null) === null ? [] : [[name, given[name]]]))),
    token_endpoint_auth_method: method,
    // A native client's loopback port may vary.
    application_type: lists('redirect_uris', (uri) => !/^https:/i.test(String(uri))) ? 'native' : 'web',
    response_types: ['code'],
    grant_types: [
      'authorization_code',
      ...(lists('grant_types', (type) => type === 'refresh_token') ? ['refresh_token'] : []),
    ],
  }
  const metadata = readMetadata(submitted, provider)
  return {
    id: url,
    // Each fetch is a new revision, so a function whose copy fails to authenticate the client reads the stored one.
    revision: provider.now(),
    created_at: provider.now(),
    metadata: given.scope ? metadata : { ...metadata, scope: '' },
  }
}
