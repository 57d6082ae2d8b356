import { ECDH } from 'node:crypto'
import { decodeJwt, jwtVerify } from 'jose'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { awsError } from '../../infra/local/aws-call.ts'
import { serve } from '../../infra/local/servers.ts'
import { expectErrorInfo, newAsker, QUESTION } from '../support/asker.ts'
import { Assent } from '../support/assent.ts'
import { settled } from '../support/delivery.ts'
import { eventually } from '../support/eventually.ts'
import { bodyOf, expectError, send } from '../support/http.ts'
import { subscribe } from '../support/push-service.ts'
import { challengeOn, enrolled, forceRace, Passkey, shown } from '../support/software-passkey.ts'
import { Visitor } from '../support/visitor.ts'
import { newVisitor } from '../support/web-app.ts'

/** Stands in the props for the webhook's address, so that they are the same in every run and synthesized once. */
const PLACEHOLDER = 'https://webhook.invalid'
const YES = { form: { decision: 'approve' } }

const assent = new Assent()
const webhook = { calls: [], statuses: new Map() }
let asker
let client

beforeAll(async () => {
  webhook.server = await serve(async ({ headers }, body) => {
    const call = { headers, jwt: String(body), ...decodeJwt(String(body)) }
    webhook.calls.push(call)
    return { status: webhook.statuses.get(call.sub)?.shift() ?? 204 }
  })
  await assent.start({ webhookUrl: `${PLACEHOLDER}/prompts`, enrolByText: true }, (template) =>
    Object.assign(template, JSON.parse(JSON.stringify(template).replaceAll(PLACEHOLDER, webhook.server.url))),
  )
  asker = await newAsker(assent)
  client = asker.client
})
afterAll(() => Promise.all([assent.stop(), webhook.server.stop()]))

const callsFor = (user) => webhook.calls.filter(({ sub }) => sub === user.sub)

/** A person without a passkey, whose devices and webhook calls get these statuses in turn. */
async function person({ devices = [], hook = [] }) {
  const visitor = await newVisitor(assent)
  const { user } = visitor
  await visitor.complete('/account')
  const services = []
  for (const statuses of devices) services.push(await subscribe(visitor, ...statuses))
  webhook.statuses.set(user.sub, hook)

  const reached = async () => {
    await settled(assent, 'Prompts')
    const texts = (await assent.texts(user)).filter((text) => text.includes('/r/'))
    return { push: services.map(({ pushes }) => pushes.length), webhook: callsFor(user).length, sms: texts.length }
  }
  return { user, services, reached }
}

describe('Web Push', () => {
  test('is encrypted to the browser, signed with the key on the page, and lasts as long as its request', async () => {
    const { user, services, reached } = await person({ devices: [[201]] })
    const [{ origin, pushes, account }] = services
    const id = await asker.asked(user, { requested_expiry: 600 })
    expect(await reached()).toEqual({ push: [1], webhook: 0, sms: 0 })

    const [{ headers, body, read }] = pushes
    expect(headers).toMatchObject({ 'content-encoding': 'aes128gcm', urgency: 'high' })
    expect(Number(headers.ttl)).toSatisfy((ttl) => ttl > 500 && ttl <= 600)
    const [, token, key] = /^vapid t=(\S+), k=(\S+)$/.exec(headers.authorization)
    expect(account.text).toContain(`data-vapid="${key}"`)
    const point = ECDH.convertKey(key, 'prime256v1', 'base64url')
    const [x, y] = [point.subarray(1, 33), point.subarray(33)].map((part) => part.toString('base64url'))
    const { payload } = await jwtVerify(token, { kty: 'EC', crv: 'P-256', x, y }, { audience: origin })
    expect(payload.sub).toMatch(/^https:/)
    expect(payload.exp).toBeLessThanOrEqual(Date.now() / 1000 + 86_400)

    const message = read()
    expect(message).toMatchObject({ title: 'Example Bank', body: 'A question for you' })
    expect(JSON.stringify(message)).not.toContain(QUESTION)
    expect(body.includes('Example Bank')).toBe(false)
    await send(message.link, YES)
    const result = bodyOf(await asker.read(id))
    expect(result).toMatchObject({ used_qcr: '2', used_qmr: 'PUSH_URL' })
    expect(decodeJwt(result.user_statement_token).used_amr).toEqual(['swk', 'user', 'sms'])
  })

  test('goes to every device, and drops those whose subscription has ended', async () => {
    const { user, reached } = await person({ devices: [[404], [410], [403], [201]] })
    await client.start(user)
    expect(await reached()).toEqual({ push: [1, 1, 1, 1], webhook: 0, sms: 0 })
    await client.start(user)
    expect(await reached()).toEqual({ push: [1, 1, 2, 2], webhook: 0, sms: 0 })
  })
})

describe('the webhook', () => {
  test('gets a JWT that verifies under the published keys, with a link and an id that both answer', async () => {
    const user = await assent.newUser()
    const id = await asker.asked(user)
    const { jwt, headers } = await eventually(() => callsFor(user)[0])
    const checks = { issuer: assent.issuer, audience: `${webhook.server.url}/prompts`, typ: 'prompt+jwt' }
    const { payload } = await jwtVerify(jwt, assent.jwks, checks)
    const [pending] = await assent.inbox(user)

    expect(headers['content-type']).toBe('application/jwt')
    expect(payload).toMatchObject({
      kind: 'question',
      client_id: client.id,
      request_id: pending.id,
      exp: pending.expires_at,
    })
    await send(payload.link, YES)
    const result = bodyOf(await asker.read(id))
    expect(result).toMatchObject({ used_qcr: '2', used_qmr: 'PUSH_URL' })
    expect(decodeJwt(result.user_statement_token).used_amr).toEqual(['user'])
    expectError(await client.request(undefined, { id_token_hint: jwt }), 400, 'invalid_request')
    expect(await assent.texts(user)).toEqual([])
  })
})

test('neither a pushed link nor that of the webhook approves what needs a passkey', async () => {
  const { user, visitor } = await enrolled(assent)
  const { pushes } = await subscribe(visitor, 500)
  await client.start(user, { acr_values: '3' })
  const { link } = await eventually(() => callsFor(user)[0])

  for (const url of [link, pushes[0].read().link]) expect((await send(url, YES)).status).toBe(403)
})

describe('falling through', () => {
  test.each([
    [{ devices: [[410]] }, { push: [1], webhook: 1, sms: 0 }],
    [
      { devices: [[503]], hook: [500] },
      { push: [1], webhook: 1, sms: 1 },
    ],
    [{ hook: [404] }, { push: [], webhook: 1, sms: 1 }],
  ])('after %j the prompts are %j', async (statuses, expected) => {
    const { user, reached } = await person(statuses)
    await client.start(user)
    expect(await reached()).toEqual(expected)
  })

  test('a question by code goes by text alone', async () => {
    const { user, reached } = await person({ devices: [[201]] })
    await asker.askedByCode(user)
    expect(await reached()).toEqual({ push: [0], webhook: 0, sms: 1 })
  })

  const refuseTexts = () =>
    assent.backstage.intercept({ service: 'sns' }, async (call) => awsError(call, 400, 'OptedOut')).caught

  test('only a channel that may recover is tried again, and meanwhile the request waits', async () => {
    const { user, reached } = await person({ devices: [[403]], hook: [503] })
    const texts = refuseTexts()
    const id = await client.start(user)

    expect(await reached()).toEqual({ push: [1], webhook: 2, sms: 0 })
    expect(texts).toHaveLength(1)
    expect(new Set(callsFor(user).map(({ jti }) => jti)).size).toBe(1)
    expectError(await client.poll(id), 400, 'authorization_pending')
  })

  test('the client hears at once when every channel has failed for good', async () => {
    const { user, reached } = await person({ devices: [[403]], hook: [400, 400] })
    refuseTexts()
    const [request, question] = [await client.start(user), await asker.asked(user)]

    expect(await reached()).toEqual({ push: [2], webhook: 2, sms: 0 })
    expectError(await client.poll(request), 400, 'transaction_failed')
    expectErrorInfo(await asker.read(question), 'unreachable_user')
  })
})

test('with enrolByText a texted code enrols a first passkey and no other, even when two browsers race', async () => {
  const user = await assent.newUser()
  const browsers = []
  for (const visitor of [1, 2].map(() => new Visitor(assent, user)))
    browsers.push([visitor, await visitor.complete('/account')])
  const enrol = ([visitor, account]) => visitor.submit(account, { credential: new Passkey(assent).create(account) })
  forceRace(assent, browsers.length)
  const pages = await Promise.all(browsers.map(enrol))

  expect(pages.filter(({ heading }) => heading === 'Your account').map((page) => challengeOn(page))).toEqual([
    expect.any(String),
  ])
  await Promise.all(browsers.map(enrol))
  expect((await shown(assent, user)).passkeys).toBe(1)
})
