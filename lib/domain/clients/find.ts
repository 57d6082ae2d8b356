import { note } from '../../base/runtime/log.ts'
import { isId } from '../../base/sealing/handles.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import { ADMIN_CLIENT_ID } from '../../data/store/layout.ts'

/** Checked before any read, so that junk costs nothing and is never used as a key. */
export function isClientId(text: string): boolean {
  return isId(text) || text === ADMIN_CLIENT_ID
}

export async function findClient(id: string, op: Provider): Promise<Client | undefined> {
  const client = isClientId(id) ? await op.clients.get(id, () => op.store.clients.get(id)) : undefined
  if (client) note({ client_id: client.id })
  return client
}

/** Runs `prove` on the client. If it fails on a cached one that has changed since, once more: a new secret works at once. */
export async function withCurrentClient<Result>(
  client: Client,
  prove: (client: Client) => Promise<Result>,
  op: Provider,
): Promise<Result> {
  try {
    return await prove(client)
  } catch (fault) {
    const current = await op.store.clients.get(client.id)
    if (!current || current.revision === client.revision) throw fault
    await op.clients.reload(client.id, async () => current)
    return prove(current)
  }
}
