import { calculateJwkThumbprint, decodeJwt } from 'jose'
import * as oidc from 'openid-client'
import { beforeAll, expect, test } from 'vitest'
import { alterItems, exhaustQuota } from '../support/ageing.ts'
import { useAssent } from '../support/assent.ts'
import { asParameter, DETAILED, PAYMENT } from '../support/details.ts'
import { bodyOf, expectError, formOf, send } from '../support/http.ts'
import { compact, PRIVATE_KEY_JWT } from '../support/jwts.ts'
import { newKey } from '../support/keys.ts'
import { expectErrorPage } from '../support/plans.ts'
import { CIBA } from '../support/relying-party.ts'
import { newVisitor, newWebApp, REDIRECT_URI, WEB_APP } from '../support/web-app.ts'

const assent = useAssent()
const key = await newKey()

let app
let visitor
beforeAll(async () => {
  ;[app, visitor] = await Promise.all([newWebApp(assent, DETAILED, key), newVisitor(assent)])
  await app.signIn(visitor)
})

const push = (more, client = app) => client.post('/par', client.parameters(more))
const pushed = async (...terms) => assent.secret(bodyOf(await push(...terms), 201).request_uri)
const urlOf = (request_uri, more) => `/authorize?${formOf({ client_id: app.id, request_uri, ...more })}`

test('openid-client completes the code flow with PAR, DPoP and authorization details', async () => {
  const required = { ...DETAILED, ...PRIVATE_KEY_JWT, require_pushed_authorization_requests: true }
  const config = await (await newWebApp(assent, required, key)).openid()
  const DPoP = oidc.getDPoPHandle(config, key)
  const parameters = { redirect_uri: REDIRECT_URI, scope: 'openid', state: 'kept', ...asParameter(PAYMENT) }
  const url = await oidc.buildAuthorizationUrlWithPAR(config, parameters, { DPoP })
  const { location } = await visitor.complete(url)
  const tokens = await oidc.authorizationCodeGrant(config, new URL(location), { expectedState: 'kept' }, {}, { DPoP })

  expect([...url.searchParams.keys()].sort()).toEqual(['client_id', 'request_uri'])
  expect(tokens).toMatchObject({ token_type: 'dpop', authorization_details: [PAYMENT] })
  expect(tokens.claims().sub).toBe(visitor.user.sub)
})

test('the answer is a URN that lasts a minute, and the table holds the parameters sealed', async () => {
  const answer = await push({ login_hint: visitor.user.email })

  expect(bodyOf(answer, 201)).toEqual({
    request_uri: expect.stringMatching(/^urn:ietf:params:oauth:request_uri:/),
    expires_in: 60,
  })
  expect(answer.headers.get('cache-control')).toBe('no-store')
  expect(JSON.stringify(await assent.backstage.items('pushed#'))).not.toContain(visitor.user.email)
})

test('nothing sent beside the request_uri counts', async () => {
  const changes = { state: 'changed', scope: 'openid email', redirect_uri: 'https://other.example/' }
  const { location, result } = await visitor.open(urlOf(await pushed(), changes))

  expect([location.split('?')[0], result.state]).toEqual([REDIRECT_URI, 'the state'])
  expect(bodyOf(await app.redeem(result.code)).scope).toBe('openid')
})

test('a request_uri works once, even if the SDK repeats the write that spends it', async () => {
  const url = urlOf(await pushed())
  const { caught } = assent.backstage.loseAnswer({ function: 'authorize', operation: 'UpdateItem' })

  expect([(await visitor.open(url)).result.code, caught.length]).toEqual([expect.any(String), 1])
  expectErrorPage(await visitor.open(url), /has been used/)
})

test('it ends after its minute', async () => {
  const url = urlOf(await pushed())
  await alterItems(assent, 'pushed#', ({ expires_at }) => ({ expires_at: expires_at - 60_000 }))
  expectErrorPage(await visitor.open(url), /has expired/)
})

test('another client can neither use it nor spend it', async () => {
  const [uri, other] = await Promise.all([pushed(), newWebApp(assent)])

  expectErrorPage(await visitor.open(urlOf(uri, { client_id: other.id })), /not this client's/)
  expect((await visitor.open(urlOf(uri))).result).toHaveProperty('code')
})

test('a client that must push is refused when it does not', async () => {
  const strict = await newWebApp(assent, { require_pushed_authorization_requests: true }, key)

  for (const more of [{}, { request: await key.sign(strict.parameters()) }]) {
    expect((await visitor.open(strict.url(more))).result).toMatchObject({
      error: 'invalid_request',
      error_description: expect.stringMatching(/must use the pushed_authorization_request_endpoint/),
    })
  }
})

test('a request object may be pushed, and then stands alone', async () => {
  const request = await key.sign(app.parameters({ state: undefined, nonce: 'inside' }))
  const { result } = await visitor.open(urlOf(await pushed({ request })))

  expect([result.state, decodeJwt(bodyOf(await app.redeem(result.code)).id_token).nonce]).toEqual([undefined, 'inside'])
})

test('a DPoP proof with the push binds the code to its key', async () => {
  const holder = app.holding({ dpopKey: key })
  const { code } = (await visitor.open(urlOf(await pushed({}, holder)))).result
  const other = await newKey()

  expectError(await app.holding({ dpopKey: other }).redeem(code), 400, 'invalid_grant', /another DPoP key/)
  expect((await holder.redeem(code)).status).toBe(200)
  expectError(await push({ dpop_jkt: await calculateJwkThumbprint(other.jwk) }, holder), 400, 'invalid_dpop_proof')
})

test.each([
  ['an unknown redirect URI', { redirect_uri: 'https://other.example/' }, 400, 'invalid_request', /redirect_uri/],
  ['an unregistered scope', { scope: 'openid admin' }, 400, 'invalid_scope', /admin/],
  ['bad details', asParameter({ type: 'other' }), 400, 'invalid_authorization_details', /other/],
  ['a request_uri', { request_uri: 'https://client.example/request' }, 400, 'invalid_request', /cannot be pushed/],
  ['a forged request object', { request: 'a.b.c' }, 400, 'invalid_request_object', /request object/],
  ["another client's id", { client_id: 'other' }, 401, 'invalid_client', /not the client that authenticated/],
  ['more than 16 KB', { padding: 'x'.repeat(16_384) }, 413, 'invalid_request', /larger than 16 KB/],
])('a push with %s is refused at once', async (_name, more, status, error, cause) => {
  expectError(await push(more), status, error, cause)
})

test('a dpop_jkt beside a request object is refused, and not dropped', async () => {
  const more = { request: await key.sign(app.parameters()), dpop_jkt: await calculateJwkThumbprint(key.jwk) }
  expectError(await push(more), 400, 'invalid_request', /must be inside the request object/)
})

test('a request object that is nested without end is refused', async () => {
  const claims = JSON.stringify(app.parameters()).replace('}', `,"deep":${'['.repeat(15_000)}${']'.repeat(15_000)}}`)
  const request = compact({ alg: 'none' }, Buffer.from(claims).toString('base64url'), '')
  expectError(await push({ request }), 400, 'invalid_request_object', /nested more than 10/)
})

test('a client that does not authenticate cannot push', async () => {
  expectError(await send(`${assent.issuer}/par`, { form: app.parameters() }), 401, 'invalid_client')
})

test("pushes have a limit, which is apart from the client's limit on prompts", async () => {
  const noisy = await newWebApp(assent, {
    grant_types: [...WEB_APP.grant_types, CIBA],
    backchannel_token_delivery_mode: 'poll',
  })
  await exhaustQuota(assent, `pushes#${noisy.id}`)

  expectError(await push({}, noisy), 429, 'too_many_requests')
  expect((await noisy.request(await assent.newUser())).status).toBe(200)
})
