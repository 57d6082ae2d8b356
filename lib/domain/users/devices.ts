import { createECDH, ECDH } from 'node:crypto'
import * as z from 'zod/mini'
import { isLoopback } from '../../base/http/addresses.ts'
import { OAuthError } from '../../base/http/errors.ts'
import { checkedString, validate } from '../../base/http/validation.ts'
import type { Vault } from '../../base/sealing/vault.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Session } from '../../data/store/sessions.ts'
import type { Device, User } from '../../data/store/users.ts'
import { heldSession } from '../lifecycle/held.ts'

const MAX_DEVICES = 5
const CURVE = 'prime256v1'

/**
 * The push services of Chrome, Firefox, Safari and Edge. The user supplies the endpoint, so other hosts are rejected to
 * prevent SSRF.
 */
const WEB_PUSH_HOSTS =
  /^(fcm\.googleapis\.com|jmt\d+\.google\.com|.+\.push\.services\.mozilla\.com|.+\.push\.apple\.com|.+\.notify\.windows\.com)$/

export function isWebPushHost(host: string): boolean {
  return WEB_PUSH_HOSTS.test(host)
}

function pointProblem(key: string): string | undefined {
  try {
    return ECDH.convertKey(key, CURVE, 'base64url', 'base64url') === key ? undefined : 'must be an uncompressed point'
  } catch {
    return 'must be a P-256 public key'
  }
}

/** RFC 8291 §2 */
const subscriptionSchema = z.object({
  endpoint: z.string(),
  keys: z.object({
    p256dh: checkedString(pointProblem),
    auth: z.string().check(z.regex(/^[\w-]{22}$/, 'must be 16 bytes')),
  }),
})

export type Subscription = z.output<typeof subscriptionSchema>

/** Derived from the root secret, and so never regenerated: every subscription is tied to this key. */
export function vapidKeys(vault: Vault): { publicKey: string; privateKey: string } {
  const privateKey = vault.digest(['vapid'], '')
  const pair = createECDH(CURVE)
  pair.setPrivateKey(privateKey, 'base64url')
  return { publicKey: pair.getPublicKey('base64url'), privateKey }
}

/** Checks a subscription that a browser submitted. The device rests on whatever the browser's session rests on. */
export function newDevice(submitted: unknown, label: string, session: Session, provider: Provider): Device {
  const subscription = validate(subscriptionSchema, submitted)
  const { endpoint } = subscription
  const problem = provider.outbound.urlProblem(endpoint)
  if (problem) throw new OAuthError('invalid_request', `endpoint ${problem}`)
  const url = new URL(endpoint)
  if (!isWebPushHost(url.host) && !isLoopback(url)) {
    throw new OAuthError('invalid_request', "endpoint is not at a known browser's push service")
  }
  return {
    id: provider.vault.digest(['push_subscription'], endpoint),
    subscription: provider.vault.seal(['push_subscription', session.user_id], JSON.stringify(subscription)),
    basis: heldSession(session).basis,
    label,
    created_at: provider.now(),
  }
}

/** Past the limit the oldest device is dropped, because browsers end subscriptions without telling anyone. */
export function withDevice({ devices = [] }: User, device: Device): Pick<User, 'devices'> {
  return { devices: [...devices.filter(({ id }) => id !== device.id), device].slice(-MAX_DEVICES) }
}

export function withoutDevices({ devices = [] }: User, ids: string[]): Pick<User, 'devices'> {
  return { devices: devices.filter(({ id }) => !ids.includes(id)) }
}

export function subscriptionOf({ subscription }: Device, user: User, vault: Vault): Subscription {
  return JSON.parse(vault.reveal(['push_subscription', user.id], subscription)) as Subscription
}
