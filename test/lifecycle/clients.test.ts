import { decodeJwt } from 'jose'
import { describe, expect, test } from 'vitest'
import { alterItems } from '../support/ageing.ts'
import { useAssent } from '../support/assent.ts'
import { approved, calledParties, settled } from '../support/delivery.ts'
import { eventually } from '../support/eventually.ts'
import { bodyOf, expectError, send } from '../support/http.ts'
import { CIBA } from '../support/relying-party.ts'
import { newVisitor, newWebApp } from '../support/web-app.ts'

const assent = useAssent()
const SCOPE = 'openid email offline_access'

/** Changes a client, and has these functions read it again as they would within 20 seconds. */
async function change({ id }, metadata, ...functions) {
  bodyOf(await assent.admin('PATCH', `/admin/clients/${id}`, metadata))
  await Promise.all(functions.map((name) => assent.backstage.restart(name)))
}

describe('what a client loses while a result waits is not in the result', () => {
  const expectNarrowed = (tokens) => {
    expect([tokens.scope, decodeJwt(tokens.access_token).scope, tokens.refresh_token]).toEqual([
      'openid',
      'openid',
      undefined,
    ])
  }

  test('of a poll, and a stored response that has it is not repeated', async () => {
    const [client, user] = await Promise.all([assent.newClient(), assent.newUser()])
    const key = { 'idempotency-key': 'a' }
    const redeemed = await client.start(user, { scope: SCOPE })
    await assent.approve(user)
    bodyOf(await client.poll(redeemed, key))
    const id = await client.start(user, { scope: SCOPE })
    await assent.approve(user)
    await change(client, { scope: 'openid', grant_types: [CIBA] }, 'token')

    expectNarrowed(bodyOf(await client.poll(id)))
    expectError(await client.poll(redeemed, key), 400, 'access_denied')
  })

  test('of a push', async () => {
    const { client, user, calls } = await calledParties(assent, 'push')
    await client.start(user, { scope: SCOPE })
    await change(client, { scope: 'openid', grant_types: [CIBA] }, 'notifier')
    await assent.approve(user)
    expectNarrowed((await eventually(() => calls[0])).body)
  })

  test('of a code or a consent page', async () => {
    const [app, visitor] = await Promise.all([newWebApp(assent), newVisitor(assent)])
    const { code } = (await visitor.complete(app.url({ scope: SCOPE }))).result
    const hybrid = await visitor.open(app.url({ scope: SCOPE, response_type: 'code token', prompt: 'consent' }))
    const implicit = await visitor.open(app.url({ response_type: 'token', prompt: 'consent' }))
    await change(
      app,
      { scope: 'openid', response_types: ['code', 'code token'], grant_types: ['authorization_code', 'implicit'] },
      'token',
      'authorize',
    )

    expectNarrowed(bodyOf(await app.redeem(code)))
    expectNarrowed((await visitor.submit(hybrid, { decision: 'approve' })).result)
    expect((await visitor.submit(implicit, { decision: 'approve' })).words).toContain('unauthorized_client')
  })
})

describe('a result goes only by the mode that is registered now', () => {
  test.each([
    ['push', 'poll', undefined],
    ['ping', 'poll', undefined],
    ['push', 'ping', ['auth_req_id']],
  ])('from %s to %s', async (from, to, members) => {
    const { client, user, calls } = await calledParties(assent, from)
    const id = await client.start(user)
    // Sending the prompt puts the client in the notifier's cache.
    await assent.link(user)
    await change(client, { backchannel_token_delivery_mode: to })
    await assent.approve(user)
    await settled(assent)

    expect(calls.map(({ body }) => Object.keys(body))).toEqual(members ? [members] : [])
    expect(bodyOf(await client.poll(id))).toHaveProperty('access_token')
  })

  test.each(['poll', 'ping'])(
    'from push to %s after a push has failed, the stored tokens are fetched once',
    async (mode) => {
      const { client, id, calls } = await approved(assent, 'push', 403, 204)
      const letter = await eventually(async () => (await assent.backstage.drain('DeadCallbacks'))[0])
      await change(client, { backchannel_token_delivery_mode: mode })
      await assent.backstage.enqueue('Callbacks', letter)
      await settled(assent)

      expect(bodyOf(await client.poll(id)).access_token).toBe(calls[0].body.access_token)
      expectError(await client.poll(id), 400, 'invalid_grant')
      expect(calls.filter(({ body }) => body.access_token)).toHaveLength(1)
    },
  )

  test('from poll to push, nobody is left to approve what could not be delivered', async () => {
    const [client, user] = await Promise.all([assent.newClient(), assent.newUser()])
    await client.start(user)
    const link = await assent.link(user)
    await change(client, {
      backchannel_token_delivery_mode: 'push',
      backchannel_client_notification_endpoint: 'https://client.example/cb',
    })
    expect((await send(link)).status).toBe(410)
  })

  test('from ping to push', async () => {
    const { client, user, calls } = await calledParties(assent, 'ping')
    const id = await client.start(user)
    await change(client, { backchannel_token_delivery_mode: 'push' }, 'notifier')
    await assent.approve(user)

    expect((await eventually(() => calls[0])).body).toHaveProperty('access_token')
    expectError(await client.poll(id), 400, 'unauthorized_client')
  })

  test('and unbound tokens are not pushed to a client that now needs bound ones', async () => {
    const { client, user, calls } = await calledParties(assent, 'push')
    await client.start(user)
    await change(client, { dpop_bound_access_tokens: true }, 'notifier')
    await assent.approve(user)
    expect((await eventually(() => calls[0])).body).toMatchObject({ error: 'access_denied' })
  })
})

test("a deleted client's requests neither show nor count, and its consent goes", async () => {
  const visitor = await newVisitor(assent)
  const { user } = visitor
  const app = await newWebApp(assent)
  await app.signIn(visitor)
  const clients = await Promise.all([1, 2, 3, 4].map(() => assent.newClient({ client_name: 'Gone Ltd' })))
  for (const client of clients) for (let count = 0; count < 5; count++) await client.start(user)
  const [link, other] = [await assent.link(user, 1), await assent.newClient()]
  expectError(await other.request(user), 429, 'too_many_requests')

  for (const { id } of [...clients, app]) bodyOf(await assent.admin('DELETE', `/admin/clients/${id}`), 204)
  await Promise.all(['backchannel', 'authenticator', 'account'].map((name) => assent.backstage.restart(name)))

  expect((await visitor.open('/account')).words).not.toContain('Gone Ltd')
  expect(await assent.backstage.items(`consent#${user.sub}`)).toEqual([])
  expect((await send(link, { form: { decision: 'approve' } })).status).toBe(410)
  expect(await send(link)).toMatchObject({ status: 410, text: expect.stringContaining('This request has ended') })
  expect((await other.request(user)).status).toBe(200)
  expect((await assent.inbox(user)).map(({ client_id }) => client_id)).toEqual([other.id])
})

test("a client's own token ends with the overlap of its secret", async () => {
  const client = await assent.newClient({
    scope: 'authenticator',
    grant_types: ['client_credentials'],
    backchannel_token_delivery_mode: undefined,
  })
  const list = (bearer) => send(`${assent.issuer}/authenticator/requests?sub=${'0'.repeat(32)}`, { bearer })
  const old = await client.ownToken()
  client.secret = bodyOf(
    await assent.admin('POST', `/admin/clients/${client.id}/secret`, { overlap: 3600 }),
  ).client_secret
  const current = await client.ownToken()
  expect((await list(old)).status).toBe(200)

  await alterItems(assent, `client#${client.id}`, ({ document }) => ({
    document: document.replace(/"until":\d+/, '"until":1'),
  }))
  await assent.backstage.restart('authenticator')

  expectError(await list(old), 401, 'invalid_token')
  expect((await list(current)).status).toBe(200)
})

test('a disabled client is refused, cannot enable itself, and works again when the operator enables it', async () => {
  const [client, user] = await Promise.all([assent.newClient(), assent.newUser()])
  const patch = (disabled) => assent.admin('PATCH', `/admin/clients/${client.id}`, { disabled })
  expectError(await patch('yes'), 400, 'invalid_client_metadata', /disabled/)
  expect(bodyOf(await patch(true)).disabled).toBe(true)
  expectError(await client.request(user), 401, 'invalid_client')
  expect(bodyOf(await patch(false))).not.toHaveProperty('disabled')
  await assent.backstage.restart('backchannel')
  expect(await client.tokensFor(user)).toHaveProperty('id_token')

  const { initial_access_token: bearer } = bodyOf(await assent.admin('POST', '/admin/initial-access-tokens'), 201)
  const json = { redirect_uris: ['https://client.example/cb'] }
  const own = bodyOf(await send(`${assent.issuer}/register`, { json, bearer }), 201)
  bodyOf(await assent.admin('PATCH', `/admin/clients/${own.client_id}`, { disabled: true }))
  const enabling = { method: 'PUT', json: { ...own, disabled: false }, bearer: own.registration_access_token }
  expectError(await send(own.registration_client_uri, enabling), 401, 'invalid_token')

  const enabled = bodyOf(await assent.admin('PATCH', `/admin/clients/${own.client_id}`, { disabled: false }))
  expectError(await send(own.registration_client_uri, { bearer: own.registration_access_token }), 401, 'invalid_token')
  expect((await send(own.registration_client_uri, { bearer: enabled.registration_access_token })).status).toBe(200)
})

test.each(['client_secret_basic', 'client_secret_post', 'client_secret_jwt'])(
  'under %s, a token from the old secret does not outlast the overlap',
  async (token_endpoint_auth_method) => {
    const client = await assent.newClient({
      token_endpoint_auth_method,
      scope: 'question',
      grant_types: [CIBA, 'client_credentials'],
    })
    const { client_secret } = bodyOf(await assent.admin('POST', `/admin/clients/${client.id}/secret`, { overlap: 600 }))
    const lifetime = async () => bodyOf(await client.post('/token', { grant_type: 'client_credentials' })).expires_in

    expect(await lifetime()).toBeLessThanOrEqual(600)
    client.secret = client_secret
    expect(await lifetime()).toBe(3600)
  },
)
