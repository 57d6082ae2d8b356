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
  const { basis = {}, client_id } = transaction
  if (!('decision' in transaction))
    return { kind: 'request', basis, client_id, authenticated_at: transaction.created_at }
  const { credential, at, by_device } = transaction.decision
  return { kind: 'approval', basis: { ...basis, credential }, client_id, authenticated_at: at, by_device }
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

/** A link rests on its request and, if it was given to a browser, on that browser's credential. */
export function heldLink(transaction: Transaction, credential: string | undefined): Held {
  const request = heldTransaction(transaction)
  return credential
    ? { ...request, kind: 'approval', basis: { ...request.basis, credential: credential as Credential } }
    : request
}
