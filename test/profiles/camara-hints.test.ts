import { jwtVerify } from 'jose'
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest'
import { jsonReply, serve } from '../../infra/local/servers.ts'
import { exhaustQuota } from '../support/ageing.ts'
import { useAssent } from '../support/assent.ts'
import { eventually } from '../support/eventually.ts'
import { bodyOf, expectError } from '../support/http.ts'
import { newConsumer, SCOPE } from './camara.ts'

let answer, calls, client, user
const webhook = await serve(async (request, body) => {
  calls.push({ method: request.method, headers: request.headers, jwt: assent.secret(String(body)) })
  return answer(request)
})
afterAll(webhook.stop)
const hintWebhookUrl = `${webhook.url}/whose`
const assent = useAssent({ hintWebhookUrl, authenticatorApp: true })

// `useAssent` fails the file if any of these reaches a log.
const ADDRESS = assent.secret('192.0.2.34')
const ADDRESS_V6 = assent.secret('2001:db8::1')
const TOKEN = assent.secret('c2ltLXRva2Vu+/=.~')

beforeAll(async () => {
  client = await newConsumer(assent)
})
beforeEach(async () => {
  user = await assent.newUser()
  calls = []
  answer = () => jsonReply({ sub: user.sub })
})

const ask = (login_hint = `operatortoken:${TOKEN}`, scope = SCOPE) =>
  client.post('/bc-authorize', { scope, login_hint })
const asked = async () => (await assent.inbox(user)).map(({ client_id }) => client_id)

test.each([
  `ipport:${ADDRESS}`,
  `ipport:${ADDRESS}:16790`,
  `ipport:[${ADDRESS_V6}]`,
  `ipport:[${ADDRESS_V6}]:65535`,
  `operatortoken:${TOKEN}`,
])('%s goes to the webhook in a signed request, and the user whom it names is asked', async (login_hint) => {
  bodyOf(await ask(login_hint))
  expect(await asked()).toEqual([client.id])

  expect(calls).toMatchObject([{ method: 'POST', headers: { 'content-type': 'application/jwt' } }])
  const { payload } = await jwtVerify(calls[0].jwt, assent.jwks, { typ: 'hint+jwt', algorithms: ['ES256'] })
  expect(payload).toEqual({
    iss: assent.issuer,
    aud: hintWebhookUrl,
    iat: expect.any(Number),
    exp: payload.iat + 60,
    jti: expect.any(String),
    client_id: client.id,
    login_hint,
  })
})

test.each(['+', ' '])('a tel: hint whose plus arrives as "%s" needs no webhook', async (plus) => {
  bodyOf(await ask(`tel:${user.phone_number.replace('+', plus)}`))
  expect([await asked(), calls]).toEqual([[client.id], []])
})

test('a hint of any other form is refused, although it may name a user, and goes nowhere', async () => {
  const known = [user.phone_number, user.email, `MSISDN:${user.phone_number.slice(1)}`, `PCR:${user.sub}`]
  const malformed = [
    ...['tel:', 'tel:2125550100', `tel:${user.phone_number};ext=1`],
    ...['ipport:', 'ipport:192.0.2', 'ipport:192.0.2.256', 'ipport:host.example', `ipport:${ADDRESS_V6}`],
    ...[`ipport:${ADDRESS}:`, `ipport:${ADDRESS}:65536`, `ipport:[${ADDRESS}]`],
    ...['operatortoken:', 'operatortoken:two words', `operatortoken:${'a'.repeat(8193)}`],
  ]
  for (const hint of [...known, ...malformed]) expectError(await ask(hint), 400, 'invalid_request', /must be tel:/)
  expect([await asked(), calls]).toEqual([[], []])
})

test('the webhook hears nothing of a request that is refused, or that is from another profile', async () => {
  expectError(await ask(undefined, 'openid'), 400, 'invalid_scope')
  const standard = await assent.newClient()
  expectError(await standard.request(user, { login_hint: `ipport:${ADDRESS}` }), 400, 'unknown_user_id')
  expect(calls).toEqual([])
})

describe("the webhook's answer", () => {
  test.each(['+', ''])('may name the user by a number that starts with "%s"', async (plus) => {
    answer = () => jsonReply({ phone_number: assent.secret(user.phone_number.replace('+', plus)) })
    bodyOf(await ask())
    expect(await asked()).toEqual([client.id])
  })

  test('is not kept, as an address changes hands', async () => {
    bodyOf(await ask(`ipport:${ADDRESS}`))
    user = await assent.newUser()
    bodyOf(await ask(`ipport:${ADDRESS}`))
    expect(await asked()).toEqual([client.id])
  })

  test.each([
    ['404', { status: 404 }],
    ["nobody's sub", jsonReply({ sub: '0'.repeat(32) })],
    ['a sub that could be no key', jsonReply({ sub: 'x'.repeat(3000) })],
    ["nobody's number", jsonReply({ phone_number: '+12025550199' })],
  ])('gives unknown_user_id if it is %s', async (_, reply) => {
    answer = () => reply
    expectError(await ask(), 400, 'unknown_user_id')
  })

  test('gives unknown_user_id if it names a disabled user', async () => {
    bodyOf(await assent.admin('PATCH', `/admin/users/${user.sub}`, { disabled: true }))
    expectError(await ask(), 400, 'unknown_user_id')
  })

  test.each([
    ['answered 500', () => jsonReply({ sub: user.sub }, 500)],
    ['answered 307', () => ({ status: 307, headers: { location: `${webhook.url}/elsewhere` } })],
    ['is not JSON', () => ({ status: 200, body: TOKEN })],
    ['gave neither sub nor phone_number', () => jsonReply(null)],
    ['could not be reached (ECONNRESET)', ({ socket }) => socket.destroy() && { status: 200 }],
  ])('gives temporarily_unavailable if it %s, which only the log tells', async (reason, reply) => {
    answer = reply
    const response = await ask()
    expectError(response, 503, 'temporarily_unavailable', /^login_hint cannot be resolved just now; try again$/)
    expect([response.headers.get('retry-after'), calls.length, await asked()]).toEqual(['2', 1, []])
    await eventually(() => assent.logged('hint webhook failed').some((line) => line.reason === reason))
  })
})

test('a client that is over its limit cannot have the webhook called', async () => {
  const noisy = await newConsumer(assent)
  await exhaustQuota(assent, `client#${noisy.id}`)

  expectError(
    await noisy.post('/bc-authorize', { scope: SCOPE, login_hint: `ipport:${ADDRESS}` }),
    429,
    'too_many_requests',
  )
  expect(calls).toEqual([])
})
