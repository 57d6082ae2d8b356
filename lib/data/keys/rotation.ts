import { SIGNING_ALGORITHMS } from '../../base/proofs/algorithms.ts'
import { DAY, HOUR } from '../../base/runtime/clock.ts'
import { log } from '../../base/runtime/log.ts'
import type { Keys, StoredKey } from '../store/keys.ts'
import { generateKey, type KeyVaults } from './generate.ts'

/** API Gateway's JWT authorizer caches keys for two hours, and our own JWKS may be five minutes old when it does. */
export const PUBLISHED_BEFORE_USE = 3 * HOUR
/** No token lives for more than a day. */
const PUBLISHED_AFTER_USE = DAY + HOUR

const KINDS = [
  ...SIGNING_ALGORITHMS.map((alg) => ({ alg, use: 'sig' }) as const),
  { alg: 'RSA-OAEP-256', use: 'enc' },
] as const

export type KeyCommand =
  /** Takes whichever steps are due. */
  | { action: 'advance' }
  /** Starts a rotation ahead of schedule. */
  | { action: 'rotate' }
  /** Drops one key, or all that are not retired, and replaces them at once. */
  | { action: 'withdraw'; kid?: string }
  /** Drops the retired keys, which would still verify a back-dated statement if their private halves had leaked. */
  | { action: 'withdraw_retired' }

export interface Rotation {
  store: Keys
  vaults: KeyVaults
  /** How long a key is active. */
  period: number
  now: number
}

/** Applies the command, generates the first keys if there are none, and returns the resulting keys. */
export async function rotateKeys(command: KeyCommand, rotation: Rotation): Promise<StoredKey[]> {
  const { keys: before, revision } = (await rotation.store.get()) ?? { keys: [], revision: 0 }
  const kept = keptBy(command, before)
  const ofKind = (alg: string): StoredKey[] => kept.filter(({ jwk }) => jwk.alg === alg)
  const after = (await Promise.all(KINDS.map((kind) => advance(ofKind(kind.alg), kind, command, rotation)))).flat()
  if (after.length === before.length && after.every((key) => before.includes(key))) return before

  if (!(await rotation.store.save({ keys: after, revision: revision + 1 }))) {
    throw new Error('the keys were changed by another run at the same moment; try again')
  }
  const describe = (keys: StoredKey[]): string[] => keys.map(({ jwk, status }) => `${jwk.kid} ${status}`)
  log.info('keys', {
    action: command.action,
    before: describe(before.filter((key) => !after.includes(key))),
    after: describe(after.filter((key) => !before.includes(key))),
  })
  return after
}

function keptBy(command: KeyCommand, keys: StoredKey[]): StoredKey[] {
  if (command.action === 'withdraw_retired') return keys.filter(({ status }) => status !== 'retired')
  if (command.action !== 'withdraw') return keys
  const { kid } = command
  if (kid === undefined) return keys.filter(({ status }) => status === 'retired')
  if (!keys.some(({ jwk }) => jwk.kid === kid)) throw new Error(`there is no key with the kid ${kid}`)
  return keys.filter(({ jwk }) => jwk.kid !== kid)
}

/** Advances one algorithm's keys by one step: from next (published) to active, to previous, to retired. */
async function advance(
  keys: StoredKey[],
  { alg, use }: (typeof KINDS)[number],
  { action }: KeyCommand,
  { vaults, period, now }: Rotation,
): Promise<StoredKey[]> {
  const active = keys.find(({ status }) => status === 'active')
  const next = keys.find(({ status }) => status === 'next')
  const older = keys
    .filter((key) => key !== active && key !== next)
    .flatMap((key): StoredKey[] => {
      if (key.status === 'retired' || now < key.since + PUBLISHED_AFTER_USE) return [key]
      return use === 'sig' ? [{ jwk: key.jwk, status: 'retired', since: now }] : []
    })

  if (!active) return [...older, { ...(next ?? (await generateKey(alg, use, vaults))), status: 'active', since: now }]
  if (next) {
    if (now < next.since + PUBLISHED_BEFORE_USE) return [...older, active, next]
    // Clients go on encrypting to the old key for as long as they have it cached.
    const previous: StoredKey = {
      jwk: active.jwk,
      sealed: use === 'enc' ? active.sealed : undefined,
      status: 'previous',
      since: now,
    }
    return [...older, previous, { ...next, status: 'active', since: now }]
  }
  if (action !== 'rotate' && now < active.since + period) return [...older, active]
  return [...older, active, { ...(await generateKey(alg, use, vaults)), status: 'next', since: now }]
}
