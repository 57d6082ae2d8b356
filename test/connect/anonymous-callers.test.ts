import { expect, test } from 'vitest'
import { exhaustQuota } from '../support/ageing.ts'
import { useAssent } from '../support/assent.ts'
import { startEndpoint } from '../support/endpoint.ts'
import { eventually } from '../support/eventually.ts'
import { expectError, formOf, send } from '../support/http.ts'
import { compact } from '../support/jwts.ts'
import { newKey } from '../support/keys.ts'
import { sendFrom } from '../support/other-caller.ts'
import { Visitor } from '../support/visitor.ts'
import { newWebApp } from '../support/web-app.ts'

const LIMIT = 3
const assent = useAssent({ limits: { requestsPerClient: LIMIT } })

const PKCE = { code_challenge: 'E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM', code_challenge_method: 'S256' }
const PUBLIC = { token_endpoint_auth_method: 'none', response_types: ['code'], grant_types: ['authorization_code'] }
const open = (url) => new Visitor(assent).open(url)
const reported = (kind) => eventually(() => assent.logged('limit').some(({ limit }) => limit === kind))
const publishObject = (app) => startEndpoint({ status: 200, body: compact({ alg: 'none' }, app.parameters(), '') })

/** Repeats a call often enough to pass the limit, even if the calls span two clock minutes. */
async function pastTheLimit(call) {
  const results = []
  for (let n = 0; n <= 2 * LIMIT; n++) results.push(await call(n))
  return results
}

test('nothing is fetched for a client that has no browser flow', async () => {
  const [endpoint, key] = [await startEndpoint(200), await newKey()]
  const bank = await assent.newClient({ jwks_uri: endpoint.url })

  for (const parameters of [
    { client_id: 'admin', request_uri: endpoint.url },
    { client_id: bank.id, request_uri: endpoint.url },
    { client_id: bank.id, request: await key.sign({ scope: 'openid' }) },
  ]) {
    const page = await open(`/authorize?${formOf(parameters)}`)
    expect(page).toMatchObject({ status: 400, words: expect.stringContaining('unauthorized_client') })
  }
  expect(endpoint.calls).toEqual([])
})

test("one caller's fetches of a request_uri are limited, and hold up no other caller or kind of request", async () => {
  const app = await newWebApp(assent)
  const { url: request_uri, calls } = await publishObject(app)
  const pages = await pastTheLimit(() => open(app.url({ request_uri })))

  expect(pages.filter(({ step }) => step === 'identifier')).toHaveLength(calls.length)
  expect(pages.find(({ step }) => step === 'client').result.error).toBe('too_many_requests')
  await reported('request_uri_rate')
  const query = formOf(app.parameters({ request_uri }))
  expect((await sendFrom(assent, '192.0.2.1', 'authorize', '/authorize', { query })).statusCode).toBe(200)
  expect((await open(app.url())).step).toBe('identifier')
  expect((await app.post('/par', app.parameters())).status).toBe(201)
})

test('fetches of a request_uri are limited over all callers too, for that client alone', async () => {
  const [app, other] = [await newWebApp(assent), await newWebApp(assent)]
  const { url: request_uri, calls } = await publishObject(other)
  await exhaustQuota(assent, `request_uris#${app.id}`)

  expect((await open(app.url({ request_uri }))).result.error).toBe('too_many_requests')
  expect(calls).toEqual([])
  expect((await open(other.url({ request_uri }))).step).toBe('identifier')
})

test("filling one client's cache of request objects leaves another's alone", async () => {
  const [app, other] = [await newWebApp(assent), await newWebApp(assent)]
  const [kept, filler] = [await publishObject(app), await publishObject(other)]
  await open(app.url({ request_uri: `${kept.url}#1` }))
  for (let n = 0; n < 11; n++) {
    const query = formOf(other.parameters({ request_uri: `${filler.url}#${n}` }))
    await sendFrom(assent, `192.0.2.${n}`, 'authorize', '/authorize', { query })
  }

  expect((await open(app.url({ request_uri: `${kept.url}#1` }))).step).toBe('identifier')
  expect([kept.calls.length, filler.calls.length]).toEqual([1, 11])
})

test('fetches of a logo are limited', async () => {
  const { url: logo_uri, calls } = await startEndpoint(404)
  const app = await newWebApp(assent, { logo_uri })
  await exhaustQuota(assent, `logos#${app.id}`)

  expectError(await send(`${assent.issuer}/logos/${app.id}`), 429, 'too_many_requests', /logo_uri/)
  expect(calls).toEqual([])
})

test("a caller who pushes requests in a public client's name does not use up that client's quota", async () => {
  const form = formOf((await newWebApp(assent, PUBLIC)).parameters(PKCE))
  const responses = await pastTheLimit(() => send(`${assent.issuer}/par`, { body: form }))

  expect(responses[0].status).toBe(201)
  expectError(
    responses.find(({ status }) => status !== 201),
    429,
    'too_many_requests',
    /one IP address/,
  )
  expect((await sendFrom(assent, '192.0.2.1', 'authorize', '/par', { form })).statusCode).toBe(201)
})
