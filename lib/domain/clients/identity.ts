import type { Purpose, SealContext } from '../../base/sealing/vault.ts'
import type { Client, ClientMetadata, ClientName } from '../../data/store/clients.ts'
import type { NewTransaction } from '../../data/store/transaction-item.ts'

/** RFC 6749 §2.1: a client that can keep no secret. */
export function isPublic(metadata: ClientMetadata): boolean {
  return metadata.token_endpoint_auth_method === 'none'
}

/** Whether a `client_id` is the URL of a client ID metadata document. No registered client has such an id. */
export function isDocumentUrl(client_id: string): boolean {
  return /^https?:\/\/[\x21-\x7E]{1,500}$/.test(client_id) && URL.canParse(client_id)
}

/** The client's name as it is shown to users. */
export function displayName(client: Client): string {
  return client.metadata.client_name ?? client.id
}

export function nameOf(client: Client): ClientName & { client_id: string } {
  const unverified = client.registered ? !client.registered.pinned?.includes('client_name') : isDocumentUrl(client.id)
  return { client_id: client.id, client_name: displayName(client), ...(unverified && { client_name_unverified: true }) }
}

/** A client, and the caller that limits, mutes and locks count its requests against. */
export interface Requester {
  client_id: string
  caller: string
}

/**
 * The caller of a self-registered client is its registrar, so that registering more clients gains nothing. Any other
 * client is its own caller. A transaction keeps the caller that its client had.
 */
export function requesterOf(source: Client | NewTransaction): Requester {
  return 'metadata' in source
    ? { client_id: source.id, caller: source.registered?.registrar ?? source.id }
    : { client_id: source.client_id, caller: source.caller ?? source.client_id }
}

export function isRegistrar({ client_id, caller }: Requester): boolean {
  return caller !== client_id
}

/** The caller, as an error description names it. */
export function describeCaller(requester: Requester): string {
  return isRegistrar(requester) ? "this client's registrar" : 'this client'
}

/**
 * The seal context that ties a grant's handle to its client, and to the client's sector at the time of the request. A
 * grant made under one sector therefore never yields a `sub` for another.
 */
export function clientContext(client: Client, purpose: Purpose): SealContext {
  return [purpose, client.id, client.sector ?? '']
}
