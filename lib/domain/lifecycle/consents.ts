import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import type { Consent } from '../../data/store/consents.ts'
import type { Access } from '../../data/store/grants.ts'
import type { User } from '../../data/store/users.ts'
import { basisFrom, heldConsent } from './held.ts'
import { whyEnded } from './standing.ts'

export async function findConsent(user: User, client: Client, provider: Provider): Promise<Consent | undefined> {
  const consent = await provider.store.consents.get({ user_id: user.id, client_id: client.id })
  return consent && !whyEnded(heldConsent(consent), user, client, provider.now()) ? consent : undefined
}

/** Adds to what the person has allowed the client, but never to a consent that they have revoked. */
export async function extendConsent(
  user: User,
  client: Client,
  { scope, resources }: Access,
  provider: Provider,
): Promise<void> {
  const ref = { user_id: user.id, client_id: client.id }
  const mayBeRevoked = user.ended?.clients?.[client.id] !== undefined
  const replace = mayBeRevoked && !(await findConsent(user, client, provider))
  await provider.store.consents.extend(ref, scope, { basis: basisFrom(user, client), replace, resources })
}
