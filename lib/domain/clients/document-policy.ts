import type { Settings } from '../../base/runtime/settings.ts'
import { splitWords } from '../../base/runtime/text.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'

// The operator's `clientIdDocuments` setting is applied whenever such a client is read, so that a narrower setting
// reaches the tokens that were already issued.

export function isAllowedDocument(url: string, { clientIdDocuments }: Settings): boolean {
  const hosts = clientIdDocuments?.hosts ?? []
  const { host, hostname } = new URL(url)
  return hosts === 'all' || hosts.includes(host) || hosts.includes(hostname)
}

/** Limits the client to the operator's scopes. A document that names no scope gets all of them. */
export function withAllowedScope(client: Client, { clientIdDocuments }: Settings): Client {
  const allowed = splitWords(clientIdDocuments?.scope)
  const declared = splitWords(client.metadata.scope)
  const scope = allowed.filter((name) => declared.length === 0 || declared.includes(name)).join(' ')
  const grant_types = client.metadata.grant_types.filter(
    (type) => type !== 'refresh_token' || allowed.includes('offline_access'),
  )
  return { ...client, metadata: { ...client.metadata, scope, grant_types } }
}

/** Returns the client as it was when a person last signed in to it. */
export async function loadDocumentClient(url: string, { store, settings }: Provider): Promise<Client | undefined> {
  const stored = isAllowedDocument(url, settings) ? await store.documentClients.get(url) : undefined
  return stored && withAllowedScope(stored, settings)
}
