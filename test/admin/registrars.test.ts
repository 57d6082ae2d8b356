import { describe, expect, test } from 'vitest'
import { useAssent } from '../support/assent.ts'
import { bodyOf, expectError } from '../support/http.ts'
import { manage, newRegistrar, SELF_REGISTERED } from '../support/registrar.ts'
import { CIBA } from '../support/relying-party.ts'
import { REDIRECT_URI } from '../support/web-app.ts'

const assent = useAssent()

const API = 'https://api.example/orders'
const PUSH = { backchannel_token_delivery_mode: 'push', backchannel_client_notification_endpoint: REDIRECT_URI }
const BROWSER_ONLY = { grant_types: ['authorization_code'], backchannel_token_delivery_mode: null }

const newClient = async (json) => (await newRegistrar(assent)).newClient(json)
const replace = (client, json) => manage(client, 'PUT', { client_id: client.id, ...SELF_REGISTERED, ...json })
const patch = async (client, json) => bodyOf(await assent.admin('PATCH', `/admin/clients/${client.id}`, json))
const expectRefusal = (response, cause) => expectError(response, 400, 'invalid_client_metadata', cause)

describe("an initial access token's bounds", () => {
  test.each([
    [{ grant_types: ['authorization_code'] }, { grant_types: ['authorization_code', 'client_credentials'] }],
    [{ grant_types: ['authorization_code'] }, PUSH],
    [{ authorization_details_types: ['order'] }, { authorization_details_types: ['order', 'payment_initiation'] }],
    [{ authorization_details_types: [] }, { authorization_details_types: ['order'] }],
  ])('%j refuses %j, on POST and on PUT', async (terms, beyond) => {
    const registrar = await newRegistrar(assent, terms)
    const client = await registrar.newClient(BROWSER_ONLY)

    expectRefusal(await registrar.register({ ...BROWSER_ONLY, ...beyond }), /beyond/)
    await assent.admin('DELETE', `/admin/initial-access-tokens/${registrar.id}`)
    expectRefusal(await replace(client, { ...BROWSER_ONLY, ...beyond }), /beyond/)
  })

  test('on resources also hold for a client that names none, and not for the operator', async () => {
    const registrar = await newRegistrar(assent, { resources: [API] })
    const client = await registrar.newClient({ resources: null })
    const other = { resources: ['https://api.example/other'] }

    expect(client.metadata.resources).toEqual([API])
    expectRefusal(await registrar.register(other), /beyond/)
    expect(bodyOf(await replace(client, other)).resources).toEqual([API])
    await patch(client, other)
    expect(bodyOf(await replace(client, {}))).toMatchObject(other)
  })

  test('max_clients holds under a race, ignores refused metadata, and a deletion frees a place', async () => {
    const registrar = await newRegistrar(assent, { max_clients: 3 })
    expectRefusal(await registrar.register({ scope: 'admin' }), /beyond/)
    expectRefusal(await registrar.register({ logo_uri: 'x' }), /logo_uri/)
    const responses = await Promise.all(Array.from({ length: 8 }, () => registrar.register()))
    const made = responses.filter(({ status }) => status === 201)

    expect(made).toHaveLength(3)
    expectError(await registrar.register(), 403, 'access_denied', /max_clients/)
    await manage({ metadata: made[0].body }, 'DELETE')
    assent.backstage.loseAnswer({ function: 'admin', operation: 'UpdateItem' })
    expect([(await registrar.register()).status, (await registrar.register()).status]).toEqual([201, 403])
    await expect.poll(() => assent.logged('limit').map(({ limit }) => limit)).toContain('max_clients')
  })

  test.each([{ max_clients: 0 }, { max_pending: 16 }, { grant_types: ['password'] }, { resources: ['orders'] }])(
    'cannot be %j',
    async (terms) =>
      expectError(await assent.admin('POST', '/admin/initial-access-tokens', terms), 400, 'invalid_request'),
  )
})

test("the operator lists a registrar's clients, which cannot disown it", async () => {
  const registrar = await newRegistrar(assent)
  const [first, second] = await Promise.all([
    registrar.newClient({ registrar: 'other' }),
    registrar.newClient(),
    newClient(),
  ])
  await patch(first, { scope: 'openid' })
  bodyOf(await replace(second, { registrar: null }))
  const { clients } = bodyOf(await assent.admin('GET', `/admin/clients?registrar=${registrar.id}&limit=100`))

  expect(clients.map(({ client_id }) => client_id).sort()).toEqual([first.id, second.id].sort())
  expect(clients.map((client) => client.registrar)).toEqual([registrar.id, registrar.id])
  expectError(await assent.admin('GET', '/admin/clients?registrar=junk'), 400, 'invalid_request', /registrar/)
})

describe('what the operator sets', () => {
  test('or removes survives a PUT, which still changes the rest', async () => {
    const own = { logo_uri: 'https://client.example/logo.png', backchannel_user_code_parameter: true }
    const client = await newClient(own)
    await patch(client, { number_matching: true, logo_uri: null, grant_types: [CIBA, 'authorization_code'] })
    await patch(client, { backchannel_user_code_parameter: true })
    const attempt = { ...own, backchannel_user_code_parameter: false, software_id: 'new', pinned: [] }
    const after = bodyOf(await replace(client, attempt))

    expect(after).toMatchObject({ number_matching: true, backchannel_user_code_parameter: true, software_id: 'new' })
    expect([after.logo_uri, after.grant_types]).toEqual([undefined, [CIBA, 'authorization_code']])
  })

  test('is not undone through push mode, which needs no grant type', async () => {
    const client = await newClient({ ...BROWSER_ONLY, grant_types: ['authorization_code', 'refresh_token'] })
    await patch(client, { grant_types: ['authorization_code'] })

    expectRefusal(await replace(client, PUSH), /operator has set grant_types/)
  })

  test.each([true, false])(
    'by sending the whole client back (with its id: %s) is only what changed',
    async (withId) => {
      const client = await newClient({ scope: 'openid' })
      const { client_id, ...read } = bodyOf(await assent.admin('GET', `/admin/clients/${client.id}`))
      const { pinned } = await patch(client, { ...read, ...(withId && { client_id }), number_matching: true })
      const own = { client_name: 'Renamed', scope: 'openid question' }

      expect(pinned).toEqual(['number_matching'])
      expect(bodyOf(await replace(client, own))).toMatchObject({ ...own, number_matching: true })
    },
  )
})

test('each rotation of the secret ends the registration access token, and returns the next', async () => {
  const client = await newClient()
  const ended = [client.metadata.registration_access_token]
  for (const overlap of [600, 0]) {
    const rotated = bodyOf(await assent.admin('POST', `/admin/clients/${client.id}/secret`, { overlap }))
    await patch(client, { scope: 'openid' })
    for (const token of ended) {
      for (const method of ['GET', 'PUT', 'DELETE']) {
        expectError(
          await manage(client, method, method === 'PUT' ? client.metadata : undefined, token),
          401,
          'invalid_token',
        )
      }
    }
    expect(bodyOf(await manage({ metadata: rotated }, 'GET')).client_secret).toBe(rotated.client_secret)
    ended.push(assent.secret(rotated.registration_access_token))
  }
})
