import type { Basis, Credential } from '../../data/store/basis.ts'
import type { Client } from '../../data/store/clients.ts'
import type { Consent } from '../../data/store/consents.ts'
import type { Authorization } from '../../data/store/grants.ts'
import type { Session } from '../../data/store/sessions.ts'
import type { Transaction } from '../../data/store/transaction-item.ts'
import type { Device, User } from '../../data/store/users.ts'
import type { Held } from './standing.ts'
import { passkeyCredential } from './standing.ts'

// Describes each kind of stored item for the checks in standing.ts. An item from format 1 has no basis, which counts
// as revision 0 and an unknown credential: it stands until the first event that could have ended it.

/** The basis of something that is being created from these records. */
export function basisFrom(user: User, client: Client | undefined, credential?: Credential): Basis {
  return { user_revision: user.revision, client_revision: client?.revision, credential }
}

/** A transaction is a request until it is answered, and from then on rests on what the person answered with. */
export function heldTransaction(transaction: Transaction): Held {
  const { basis = {}, client_id, created_at, request, callback } = transaction
  const common = { client_id, needsPolling: request.kind === 'authentication' && !callback }
  if (!('decision' in transaction)) return { ...common, kind: 'request', basis, authenticated_at: created_at }
  const { credential, device, at } = transaction.decision
  return { ...common, kind: 'approval', basis: { ...basis, credential, device }, authenticated_at: at }
}

export function heldSession({ basis, passkey, authentication }: Session): Held {
  // A session from format 1 began with the passkey that it names, or else with an SMS code.
  const credential = passkey ? passkeyCredential(passkey) : 'phone_number'
  return { kind: 'session', basis: basis ?? { credential }, authenticated_at: authentication.at }
}

export function heldDevice({ basis = {} }: Device): Held {
  return { kind: 'device', basis }
}

export function heldConsent({ basis = {}, client_id }: Consent): Held {
  return { kind: 'consent', basis, client_id }
}

export function heldGrant({ basis = {}, client_id, authentication }: Authorization): Held {
  return { kind: 'grant', basis, client_id, authenticated_at: authentication.at }
}

/** What an answer through a link would rest on. */
export function heldLink(transaction: Transaction, { credential, device }: Basis): Held {
  const request = heldTransaction(transaction)
  return { ...request, kind: 'approval', basis: { ...request.basis, credential, device } }
}
