import { Outbound } from '../../base/http/outbound.ts'
import { Cache, lazy } from '../../base/runtime/cache.ts'
import { type Clock, HOUR, MINUTE, SECOND } from '../../base/runtime/clock.ts'
import { environment, optionalEnvironment, readSettings, type Settings } from '../../base/runtime/settings.ts'
import { openVault } from '../../base/sealing/secrets.ts'
import type { Vault } from '../../base/sealing/vault.ts'
import { Keyring } from '../keys/keyring.ts'
import { PartyKeys } from '../keys/party-keys.ts'
import type { Client } from '../store/clients.ts'
import { openStore, type Store } from '../store/store.ts'

/** How long a function may go on using a client that has since been changed or deleted. */
const CLIENT_CACHE = 20 * SECOND

/** The part of the provider that can be loaded without reading a secret. */
export interface PublicProvider {
  issuer: string
  /** The origin of the mutual TLS domain, where every caller presents a client certificate, if one is configured. */
  mtlsOrigin?: string
  settings: Settings
  now: Clock
  store: Store
  keyring: Keyring
}

/** The dependencies of the protocol code. It is created once per warm function, and holds no per-request state. */
export interface Provider extends PublicProvider {
  vault: Vault
  outbound: Outbound
  partyKeys: PartyKeys
  clients: Cache<Client | undefined>
  revocations: Cache<boolean>
  /** The clients that have lately been read from their client ID metadata documents. */
  clientDocuments: Cache<Client>
  /** What clients publish at their `logo_uri`. */
  logos: Cache<Buffer>
  /** What each client publishes at a `request_uri`. Anyone can fill a client's cache, so clients do not share one. */
  requestObjects: Cache<Cache<Buffer>>
}

const vaults = { enc: lazy(() => openVault('SEALING_SECRET_ARN')), sig: lazy(() => openVault('SIGNING_SECRET_ARN')) }

export const loadPublicProvider: () => Promise<PublicProvider> = lazy(async () => {
  const now = Date.now
  const store = openStore(environment('TABLE_NAME'))
  const keyring = new Keyring(store.keys, vaults, now)
  return {
    issuer: environment('ISSUER'),
    mtlsOrigin: optionalEnvironment('MTLS_ORIGIN'),
    settings: readSettings(),
    now,
    store,
    keyring,
  }
})

export const loadProvider: () => Promise<Provider> = lazy(async () => {
  const base = await loadPublicProvider()
  const outbound = new Outbound(base.issuer)
  return {
    ...base,
    vault: await vaults.enc(),
    outbound,
    partyKeys: new PartyKeys(outbound, base.now),
    clients: new Cache(CLIENT_CACHE, base.now),
    revocations: new Cache(CLIENT_CACHE, base.now),
    clientDocuments: new Cache(MINUTE, base.now, 200),
    logos: new Cache(HOUR, base.now, 200),
    requestObjects: new Cache(HOUR, base.now, 50),
  }
})
