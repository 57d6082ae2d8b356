import { decodeJwt, jwtVerify } from 'jose'
import { beforeAll, describe, expect, test } from 'vitest'
import { useAssent } from '../support/assent.ts'
import { startEndpoint } from '../support/endpoint.ts'
import { eventually } from '../support/eventually.ts'
import { basic, bodyOf, expectError, send } from '../support/http.ts'
import { newKey, now } from '../support/keys.ts'
import { CIBA, MODRNA, NOTIFICATION_TOKEN, type RelyingParty } from '../support/relying-party.ts'

const assent = useAssent()

const ACR = { acr_values: 'mod-mf' }
const newModrnaClient = (metadata = {}, key = undefined) =>
  assent.newClient({ scope: 'openid', grant_types: [MODRNA], backchannel_token_delivery_mode: null, ...metadata }, key)

let client: RelyingParty
beforeAll(async () => {
  client = await newModrnaClient({}, await newKey())
})

function postJson(body, { id, secret } = client) {
  return send(`${assent.issuer}/bc-authorize`, {
    body: typeof body === 'string' ? body : JSON.stringify({ scope: 'openid', ...ACR, ...body }),
    headers: { 'content-type': 'application/json', ...basic(id, secret) },
  })
}

describe('registration', () => {
  test.each([{ grant_types: [MODRNA] }, { profile: 'modrna-2017' }])('%j chooses the profile', async (metadata) => {
    expect(bodyOf(await assent.admin('POST', '/admin/clients', metadata), 201)).toMatchObject({
      profile: 'modrna-2017',
      grant_types: [MODRNA],
    })
  })

  test.each([
    { grant_types: [MODRNA, CIBA] },
    { grant_types: [MODRNA], profile: 'standard' },
    { grant_types: [MODRNA], backchannel_token_delivery_mode: 'ping' },
  ])('%j mixes two specifications and is refused', async (metadata) => {
    expectError(await assent.admin('POST', '/admin/clients', metadata), 400, 'invalid_client_metadata', /profile/)
  })
})

describe('polling mode', () => {
  test.each([
    ['JSON', (user) => postJson({ login_hint: `MSISDN:${user.phone_number.slice(1)}`, state: 7, claims: {} })],
    ['a form', (user) => client.request(user, ACR)],
  ])('a request in %s leads to tokens, once', async (_encoding, request) => {
    const user = await assent.newUser()
    const { auth_req_id, ...terms } = bodyOf(await request(user))
    expect(terms).toEqual({ expires_in: 300, interval: 2 })
    expect(await assent.inbox(user)).toMatchObject([ACR])

    await assent.approve(user, { acr: 'mod-mf' })
    const tokens = bodyOf(await client.poll(auth_req_id))
    expect(tokens).not.toHaveProperty('auth_req_id')
    expect(decodeJwt(tokens.id_token)).toMatchObject({ sub: user.sub, aud: client.id, acr: 'mod-mf' })
    expectError(await client.poll(auth_req_id), 400, 'invalid_grant')
  })

  test('a poll is pending, then slowed down, then denied', async () => {
    const user = await assent.newUser()
    const id = await client.start(user, ACR)
    expectError(await client.poll(id), 400, 'authorization_pending')
    expectError(await client.poll(id), 400, 'slow_down')
    await assent.deny(user)
    expect((await client.poll(id)).body.error).toBe('access_denied')
  })

  test('a request that nobody answers ends as expired_token', async () => {
    const id = await client.start(await assent.newUser(), { ...ACR, requested_expiry: 1 })
    expectError(await client.poll(id, { prefer: 'wait=5' }), 400, 'expired_token')
  })

  test("a made-up id, or another client's, is unknown_auth_req_id", async () => {
    const others = await (await newModrnaClient()).start(await assent.newUser(), ACR)
    for (const id of ['1c266114-a1be-4252-8ad1-04986c5b9ac1', others]) {
      expectError(await client.poll(id), 400, 'unknown_auth_req_id')
    }
  })

  test("the successor's grant type is refused", async () => {
    const auth_req_id = await client.start(await assent.newUser(), ACR)
    expectError(await client.post('/token', { grant_type: CIBA, auth_req_id }), 400, 'unauthorized_client')
  })
})

test('the refresh_token grant type alone gives a polling client a refresh token, and the person is told', async () => {
  const [user, lasting] = await Promise.all([
    assent.newUser(),
    newModrnaClient({ grant_types: [MODRNA, 'refresh_token'] }),
  ])
  const id = await lasting.start(user, ACR)
  expect(await assent.inbox(user)).toMatchObject([{ scope: 'openid offline_access' }])

  await assent.approve(user)
  const { scope, refresh_token } = bodyOf(await lasting.poll(id))
  expect(scope).toBe('openid offline_access')
  expect(bodyOf(await lasting.refresh(refresh_token, 'openid'))).toHaveProperty('refresh_token')
  expect(await client.tokensFor(user, ACR)).not.toHaveProperty('refresh_token')
})

describe('parameters that the draft lacks', () => {
  test.each([
    { requested_expiry: 'soon', user_code: 1234, request: 'a.b.c', ui_locales: ['fr'], resource: 'no URI' },
    { requested_expiry: 0, request: {}, authorization_details: [{ type: 'payment_initiation' }] },
  ])('are ignored when they cannot be used: %j', async (parameters) => {
    const user = await assent.newUser()
    expect(bodyOf(await postJson({ login_hint: user.email, ...parameters })).expires_in).toBe(300)
    expect((await assent.inbox(user))[0]).not.toHaveProperty('authorization_details')
  })

  test('but a resource is never dropped for a client that is limited to some', async () => {
    const [user, limited] = await Promise.all([
      assent.newUser(),
      newModrnaClient({ resources: ['https://a.example/', 'https://b.example/'] }),
    ])
    const resource = ['https://a.example/', 'https://c.example/']
    expectError(await postJson({ login_hint: user.email, resource }, limited), 400, 'invalid_target')
  })

  test('work when they are valid, and details that the client registered for are never dropped', async () => {
    const [user, payer] = await Promise.all([
      assent.newUser(),
      newModrnaClient({ authorization_details_types: ['pay'] }),
    ])
    const asked = { resource: ['https://api.example/'], authorization_details: [{ type: 'pay' }] }
    expect(bodyOf(await postJson({ login_hint: user.email, requested_expiry: 60, ...asked }, payer)).expires_in).toBe(
      60,
    )
    expect(await assent.inbox(user)).toMatchObject([asked])
    const invalid = await postJson({ login_hint: user.email, authorization_details: [{ type: 'other' }] }, payer)
    expectError(invalid, 400, 'invalid_authorization_details')
  })
})

describe('notification mode', () => {
  async function notified() {
    const [user, endpoint] = await Promise.all([assent.newUser(), startEndpoint()])
    return { user, endpoint, called: await newModrnaClient({ client_notification_endpoint: endpoint.url }) }
  }

  test('all three tokens are posted, and the person was told that the access lasts', async () => {
    const { user, endpoint, called } = await notified()
    const request = { login_hint: user.email, client_notification_token: NOTIFICATION_TOKEN }
    const started = bodyOf(await postJson(request, called))
    expect(started).not.toHaveProperty('interval')
    expect(await assent.inbox(user)).toMatchObject([{ scope: 'openid offline_access' }])

    await assent.approve(user)
    const { headers, body } = await eventually(() => endpoint.calls[0])
    expect(headers.authorization).toBe(`Bearer ${NOTIFICATION_TOKEN}`)
    expect(body).toMatchObject({ auth_req_id: started.auth_req_id, token_type: 'Bearer', expires_in: 3600 })
    expect((await jwtVerify(body.id_token, assent.jwks, { audience: called.id })).payload.sub).toBe(user.sub)
    expect((await send(`${assent.issuer}/userinfo`, { bearer: body.access_token })).body.sub).toBe(user.sub)
    expect((await called.refresh(body.refresh_token)).status).toBe(200)
  })

  test.each([
    ['access_denied', {}, (user) => assent.deny(user)],
    ['expired_token', { requested_expiry: 1 }, () => {}],
  ])('%s is posted', async (error, parameters, act) => {
    const { user, endpoint, called } = await notified()
    const auth_req_id = await called.start(user, { ...ACR, ...parameters })
    await act(user)
    const { body } = await eventually(() => endpoint.calls[0])
    expect(body).toEqual({ auth_req_id, error, error_description: expect.any(String) })
  })

  test('the client must send a notification token, and cannot poll', async () => {
    const { user, called } = await notified()
    const tokenless = await postJson({ login_hint: user.email }, called)
    expectError(tokenless, 400, 'invalid_request', /client_notification_token/)
    expect((await called.poll(await called.start(user, ACR))).body.error).toBe('unauthorized_client')
  })
})

describe('errors', () => {
  test.each([
    [{ acr_values: undefined }, 400, 'invalid_request', /acr_values is required/],
    [{ acr_values: ' ' }, 400, 'invalid_request', /acr_values is required/],
    [{ acr_values: ['mod-mf'] }, 400, 'invalid_request', /acr_values must be a string/],
    [{ scope: 'openid email' }, 400, 'invalid_scope', /email/],
    [{ id_token_hint: 'second' }, 400, 'invalid_request', /exactly one/],
    [{ login_hint: 'nobody@example.com' }, 404, 'unknown_user_id', /login_hint/],
    [{ binding_message: 'x'.repeat(201) }, 400, 'invalid_request', /binding_message is longer/],
    [{ binding_message: '\uD83D' }, 400, 'invalid_request', /Unicode/],
  ])('%j is %i %s', async (parameters, status, error, cause) => {
    const user = await assent.newUser()
    expectError(await postJson({ login_hint: user.email, ...parameters }), status, error, cause)
    expect(await assent.isUndisturbed(user)).toBe(true)
  })

  test.each([
    ['{"scope":', /not valid JSON/],
    ['null', /JSON object/],
    ['[]', /JSON object/],
    ['{"scope":"openid","sc\\u006fpe":"openid"}', /scope .*more than once/],
    [`{"a":${'['.repeat(12)}${']'.repeat(12)}}`, /nested/],
  ])('the body %s is invalid_request', async (body, cause) => {
    expectError(await postJson(body), 400, 'invalid_request', cause)
  })

  test('a client without the grant type is 403 unauthorized_client', async () => {
    const other = await newModrnaClient({ profile: 'modrna-2017', grant_types: ['client_credentials'] })
    expectError(await other.request(await assent.newUser(), ACR), 403, 'unauthorized_client')
  })

  test('an expired login_hint_token is expired_token', async () => {
    const login_hint_token = await client.key.sign({ MSISDN: '12025550143', exp: now() - 60 })
    expectError(await postJson({ login_hint_token }), 400, 'expired_token', /login_hint_token/)
  })

  test('an id_token_hint is expired_token as soon as it has expired', async () => {
    const [user, formerKey, [item]] = await Promise.all([assent.newUser(), newKey(), assent.backstage.items('keys#')])
    const retired = { jwk: formerKey.jwk, sealed: 'unused', status: 'retired', created_at: 0 }
    await assent.backstage.put({ ...item, keys: [...item.keys, retired] })
    await assent.backstage.restart('backchannel')

    const claims = { iss: assent.issuer, aud: client.id, sub: user.sub, exp: now() - 1 }
    const id_token_hint = await formerKey.sign(claims, { typ: 'JWT' })
    expectError(await postJson({ id_token_hint }), 400, 'expired_token', /id_token_hint/)
    bodyOf(await postJson({ id_token_hint: await formerKey.sign({ ...claims, exp: now() + 60 }, { typ: 'JWT' }) }))
  })
})
