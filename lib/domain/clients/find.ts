import { addLogContext } from '../../base/runtime/log.ts'
import { isId } from '../../base/sealing/handles.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import { ADMIN_CLIENT_ID } from '../../data/store/layout.ts'
import { loadDocumentClient } from './document-policy.ts'
import { isDocumentUrl } from './identity.ts'

/** Checked before any read, so that a malformed id costs nothing and is never used as a key. */
export function isClientId(text: string): boolean {
  return isId(text) || text === ADMIN_CLIENT_ID
}

/** Returns the client whether or not it is disabled. It may be up to 20 seconds old. */
export async function readClient(id: string, provider: Provider): Promise<Client | undefined> {
  return isClientId(id) || isDocumentUrl(id) ? provider.clients.get(id, () => loadClient(id, provider)) : undefined
}

function loadClient(id: string, provider: Provider): Promise<Client | undefined> {
  return isDocumentUrl(id) ? loadDocumentClient(id, provider) : provider.store.clients.get(id)
}

/** Returns the client that a request is from or about. To its callers, a disabled client does not exist. */
export async function findClient(id: string, provider: Provider): Promise<Client | undefined> {
  const client = await readClient(id, provider)
  if (client) addLogContext({ client_id: client.id, client_disabled: client.disabled || undefined })
  return client?.disabled ? undefined : client
}

/**
 * Runs the check on the client. If it fails on a cached client that has since changed, it is retried once with the
 * current client, so that a new secret works immediately.
 */
export async function withCurrentClient<Result>(
  client: Client,
  prove: (client: Client) => Promise<Result>,
  provider: Provider,
): Promise<Result> {
  try {
    return await prove(client)
  } catch (error) {
    const current = await loadClient(client.id, provider)
    if (!current || current.disabled || current.revision === client.revision) throw error
    await provider.clients.reload(client.id, async () => current)
    return prove(current)
  }
}

/** Like `readClient`, but from the table. It also refreshes the cache. */
export function reloadClient(id: string, provider: Provider): Promise<Client | undefined> {
  return provider.clients.reload(id, () => loadClient(id, provider))
}
