import type { Purpose, SealContext } from '../../base/sealing/vault.ts'
import type { Client, ClientMetadata } from '../../data/store/clients.ts'

/** RFC 6749 §2.1: a client that can keep no secret. */
export function isPublic(metadata: ClientMetadata): boolean {
  return metadata.token_endpoint_auth_method === 'none'
}

/** The client's name as it is shown to users. */
export function displayName(client: Client): string {
  return client.metadata.client_name ?? client.id
}

export function nameOf(client: Client): { client_id: string; client_name: string } {
  return { client_id: client.id, client_name: displayName(client) }
}

/**
 * The seal context that ties a grant's handle to its client, and to the client's sector at the time of the request. A
 * grant made under one sector therefore never yields a `sub` for another.
 */
export function clientContext(client: Client, purpose: Purpose): SealContext {
  return [purpose, client.id, client.sector ?? '']
}
