import { DAY } from '../../base/runtime/clock.ts'
import { openVault, readSecret } from '../../base/sealing/secrets.ts'
import type { Provider } from '../../data/context/provider.ts'
import { type KeyCommand, rotateKeys } from '../../data/keys/rotation.ts'
import type { StoredKey } from '../../data/store/keys.ts'
import { ensureAdminClient } from '../../domain/clients/registration/registry.ts'

export interface KeyReport {
  keys: { kid: string; alg: string; status: StoredKey['status']; since: string }[]
}

/** Brings the keys and the admin client up to date. Safe to repeat. */
export async function provision(command: KeyCommand, provider: Provider): Promise<KeyReport> {
  const vaults = { sig: await openVault('SIGNING_SECRET_ARN'), enc: provider.vault }
  const period = provider.settings.keyRotationDays * DAY
  const keys = await rotateKeys(command, { store: provider.store.keys, vaults, period, now: provider.now() })
  await ensureAdminClient(await readSecret('ADMIN_SECRET_ARN'), provider)
  return {
    keys: keys.map(({ jwk: { kid, alg }, status, since }) => ({
      kid,
      alg,
      status,
      since: new Date(since).toISOString(),
    })),
  }
}
