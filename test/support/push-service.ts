import { createECDH, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { buffer } from 'node:stream/consumers'
import { onTestFinished } from 'vitest'
import { decryptWebPush } from './decrypt-web-push.ts'

/** A browser's side of a subscription, with the private keys that it keeps. */
export function newSubscription(endpoint) {
  const [pair, auth] = [createECDH('prime256v1'), randomBytes(16)]
  const keys = { p256dh: pair.generateKeys('base64url'), auth: auth.toString('base64url') }
  return { subscription: JSON.stringify({ endpoint, keys }), decrypt: (body) => decryptWebPush(body, pair, auth) }
}

/** Subscribes the visitor to a push service on loopback, which answers with `statuses` in turn and repeats the last. */
export async function subscribe(visitor, ...statuses) {
  const pushes = []
  const server = createServer(async (request, response) => {
    const body = await buffer(request)
    pushes.push({ headers: request.headers, body, read: () => browser.decrypt(body) })
    response.writeHead(statuses[Math.min(pushes.length, statuses.length) - 1] ?? 201).end()
  }).listen(0, '127.0.0.1')
  onTestFinished(() => void server.close().closeAllConnections())
  await once(server, 'listening')

  const origin = `http://127.0.0.1:${server.address().port}`
  const browser = newSubscription(`${origin}/push/${visitor.assent.secret(randomBytes(16).toString('hex'))}`)
  const account = await visitor.submit(await visitor.open('/account'), { subscription: browser.subscription })
  if (account.status !== 200) throw new Error(`the subscription was refused: ${account.words}`)
  return { origin, pushes, account }
}
