import type { Purpose, SealContext } from '../../base/sealing/vault.ts'
import type { Client, ClientMetadata } from '../../data/store/clients.ts'

/** RFC 6749 §2.1: a client that can keep no secret. */
export function isPublic(metadata: ClientMetadata): boolean {
  return metadata.token_endpoint_auth_method === 'none'
}

/** What a person is told that the client is called. */
export function displayName(client: Client): string {
  return client.metadata.client_name ?? client.id
}

export function nameOf(client: Client): { client_id: string; client_name: string } {
  return { client_id: client.id, client_name: displayName(client) }
}

/**
 * Ties a grant's handle to its client, and to the sector that the client had proved when it asked. What was granted
 * under one sector never yields a `sub` of another.
 */
export function clientContext(client: Client, purpose: Purpose): SealContext {
  return [purpose, client.id, client.sector ?? '']
}
