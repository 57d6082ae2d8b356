import { post, type SendResult } from '../base/http/post.ts'
import { secondsUntil } from '../base/runtime/clock.ts'
import type { Provider } from '../data/context/provider.ts'
import type { Device, User } from '../data/store/users.ts'
import { standingDevices } from '../domain/lifecycle/marks.ts'
import { shortDeviceId } from '../domain/lifecycle/standing.ts'
import type { Channel, OutgoingPrompt } from '../domain/transactions/channels.ts'
import { linkTo } from '../domain/transactions/links.ts'
import { changeUser } from '../domain/users/change.ts'
import { subscriptionOf, vapidKeys, withoutDevices } from '../domain/users/devices.ts'

/** RFC 8030 §7.3: the subscription has ended. */
const GONE = [404, 410]

export const webPush: Channel = {
  id: 'push',
  assurance: { method: 'PUSH_URL', acr: '2', amr: ['swk', 'user'] },
  toDevice: true,
  appliesTo: (user) => standingDevices(user).length > 0,
  send,
}

/** Notifies all of the person's devices. The prompt counts as delivered if any one of them accepts it. */
async function send({ transaction, user }: OutgoingPrompt, provider: Provider): Promise<SendResult | undefined> {
  const { viewFor } = await import('../pages/view.ts')
  const { messages, language } = viewFor({ headers: {} }, [user.claims.locale])
  // The notification appears on the lock screen, so it names the client but omits the request's content.
  const payloadFor = ({ id, basis }: Device): string =>
    JSON.stringify({
      // An unverified name could be any message, such as a number to call, so it is left out.
      title: transaction.client_name_unverified ? messages.unverified.service : transaction.client_name,
      body: transaction.request.kind === 'question' ? messages.request.questionTitle : messages.request.approvalTitle,
      lang: language,
      tag: transaction.id,
      link: linkTo(transaction, webPush, provider, { ...basis, device: shortDeviceId(id) }),
    })
  const devices = standingDevices(user)
  const lifetime = secondsUntil(transaction.expires_at, provider.now())
  const results = await Promise.all(
    devices.map((device) => sendToDevice(device, user, payloadFor(device), lifetime, provider)),
  )

  const statuses = results.map((result) => (result.delivered ? 0 : (result.status ?? 0)))
  const gone = devices.filter((_, index) => GONE.includes(statuses[index] ?? 0)).map(({ id }) => id)
  if (gone.length > 0) await changeUser(user.id, (current) => withoutDevices(current, gone), provider)
  return (
    results.find(({ delivered }) => delivered) ??
    results.find((result) => !result.delivered && !result.final) ??
    results[0]
  )
}

/** RFC 8030 §5, encrypted by RFC 8291 and signed by RFC 8292. */
async function sendToDevice(
  device: Device,
  user: User,
  payload: string,
  lifetime: number,
  provider: Provider,
): Promise<SendResult> {
  const { encrypt, getVapidHeaders } = await import('web-push')
  const { endpoint, keys } = subscriptionOf(device, user, provider.vault)
  const { publicKey, privateKey } = vapidKeys(provider.vault)
  const contact = provider.issuer.replace(/^http:/, 'https:')
  const headers = {
    authorization: getVapidHeaders(new URL(endpoint).origin, contact, publicKey, privateKey, 'aes128gcm').Authorization,
    'content-type': 'application/octet-stream',
    'content-encoding': 'aes128gcm',
    ttl: String(lifetime),
    urgency: 'high',
  }
  const body = encrypt(keys.p256dh, keys.auth, payload, 'aes128gcm').cipherText
  return post({ url: endpoint, headers, body }, provider.outbound, provider.now())
}
