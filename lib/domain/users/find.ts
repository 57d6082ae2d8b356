import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import type { User } from '../../data/store/users.ts'
import { digestsOf, type Identifier, msisdnToE164, toEmail } from './identifiers.ts'
import { userIdOf } from './subjects.ts'

// To clients, a disabled user is a user who does not exist: only `holderOf` finds one.

export async function findUser(id: string | undefined, provider: Provider): Promise<User | undefined> {
  const user = id === undefined ? undefined : await provider.store.users.get(id)
  return user?.disabled ? undefined : user
}

export function findBySubject(sub: string, client: Client, provider: Provider): Promise<User | undefined> {
  return findUser(userIdOf(sub, client, provider.vault), provider)
}

export function findByEmail(typed: string, provider: Provider): Promise<User | undefined> {
  return findByIdentifier('email', toEmail(typed), provider)
}

export async function findByMsisdn(typed: string, provider: Provider): Promise<User | undefined> {
  return findByIdentifier('phone_number', await msisdnToE164(typed), provider)
}

export async function findByIdentifier(
  claim: Identifier['claim'],
  value: string | undefined,
  provider: Provider,
): Promise<User | undefined> {
  const user = value === undefined ? undefined : await holderOf({ claim, value }, provider)
  return user?.disabled ? undefined : user
}

/** A user from format 1 has reserved only the spelling of their address that they were given. */
export async function holderOf(identifier: Identifier, provider: Provider): Promise<User | undefined> {
  for (const digest of digestsOf(identifier, provider.vault)) {
    const reservation = await provider.store.identifiers.get(digest)
    const user = reservation && (await provider.store.users.get(reservation.user_id))
    // A crash can leave a stale reservation behind, so the user item is the source of truth.
    if (user && digest in user.identifiers) return user
  }
  return undefined
}
