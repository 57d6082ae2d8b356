import { describe, expect, test } from 'vitest'
import { useAssent } from '../support/assent.ts'
import { startEndpoint } from '../support/endpoint.ts'
import { basic, bodyOf, expectError, send } from '../support/http.ts'
import { newKey } from '../support/keys.ts'
import { CIBA, MODRNA } from '../support/relying-party.ts'

const assent = useAssent()

const POLL = { grant_types: [CIBA], backchannel_token_delivery_mode: 'poll' }
const SERVICE = { grant_types: ['client_credentials'], backchannel_token_delivery_mode: undefined }
const key = await newKey()

const create = (metadata) => assent.admin('POST', '/admin/clients', metadata)
const patch = ({ id }, changes) => assent.admin('PATCH', `/admin/clients/${id}`, changes)

test('a client gets its defaults, and is shown its secret once', async () => {
  const created = await create({ ...POLL, response_types: [], redirect_uris: [], client_id: 'mine', unknown: 1 })
  const { client_secret, client_secret_expires_at, ...client } = bodyOf(created, 201)

  expect([client_secret.length, client_secret_expires_at]).toEqual([64, 0])
  expect(client).toEqual({
    ...POLL,
    client_id: expect.stringMatching(/^[0-9a-f]{32}$/),
    client_id_issued_at: expect.any(Number),
    profile: 'standard',
    scope: 'openid',
    subject_type: 'public',
    token_endpoint_auth_method: 'client_secret_basic',
    id_token_signed_response_alg: 'RS256',
    response_types: [],
    redirect_uris: [],
  })
  expect(bodyOf(await assent.admin('GET', `/admin/clients/${client.client_id}`))).toEqual(client)
  expect(bodyOf(await assent.admin('GET', '/admin/clients')).clients).toContainEqual(client)
  expect(bodyOf(await patch({ id: client.client_id }, { client_name: 'New' }))).toEqual({
    ...client,
    client_name: 'New',
  })
})

test('a change keeps the secret, and a deletion ends it', async () => {
  const client = await assent.newClient({ ...SERVICE, scope: 'read' })
  bodyOf(await patch(client, { scope: 'write' }))
  expect(bodyOf(await client.post('/token', { grant_type: 'client_credentials' })).scope).toBe('write')

  expect((await assent.admin('DELETE', `/admin/clients/${client.id}`)).status).toBe(204)
  await assent.backstage.restart('token')
  expectError(await client.post('/token', { grant_type: 'client_credentials' }), 401, 'invalid_client')
  expectError(await assent.admin('GET', `/admin/clients/${client.id}`), 404, 'not_found')
})

test('a client that moves to keys and back gets a new secret', async () => {
  const client = await assent.newClient(SERVICE)
  const keyed = bodyOf(await patch(client, { token_endpoint_auth_method: 'private_key_jwt', jwks: key.jwks }))
  const { client_secret } = bodyOf(await patch(client, { token_endpoint_auth_method: null }))
  const request = { form: { grant_type: 'client_credentials' }, headers: basic(client.id, client_secret) }

  expect(keyed).not.toHaveProperty('client_secret')
  expect(client_secret).not.toBe(client.secret)
  expect((await send(`${assent.issuer}/token`, request)).status).toBe(200)
})

test('the admin client cannot be changed or deleted', async () => {
  expectError(await patch({ id: 'admin' }, { scope: 'openid' }), 409, 'conflict')
  expectError(await assent.admin('DELETE', '/admin/clients/admin'), 409, 'conflict')
})

test('the MODRNA grant type chooses its profile', async () => {
  expect(bodyOf(await create({ grant_types: [MODRNA] }), 201).profile).toBe('modrna-2017')
})

test('a client that names no flow is taken to use the code flow, and needs a redirect URI', async () => {
  expectError(await create({}), 400, 'invalid_redirect_uri', /redirect_uris is required/)
})

describe('metadata', () => {
  test.each([
    [/grant_types/, { grant_types: ['password'] }],
    [/grant_types/, { grant_types: ['refresh_token'] }],
    [/delivery_mode/, { backchannel_token_delivery_mode: undefined }],
    [/notification_endpoint/, { backchannel_token_delivery_mode: 'ping' }],
    [/notification_endpoint/, { backchannel_token_delivery_mode: 'push' }],
    [/profile/, { profile: 'unheard-of' }],
    [/profile/, { profile: 'modrna-2017' }],
    [/auth_method/, { token_endpoint_auth_method: 'none' }],
    [/needs jwks/, { token_endpoint_auth_method: 'private_key_jwt' }],
    [/needs jwks/, { backchannel_authentication_request_signing_alg: 'ES256' }],
    [/does not go with/, { token_endpoint_auth_method: 'client_secret_jwt', token_endpoint_auth_signing_alg: 'ES256' }],
    [/private key/, { jwks: { keys: [{ ...key.jwk, d: 'AQAB' }] } }],
    [/public key/, { jwks: { keys: [{ kty: 'EC' }] } }],
    [/id_token_signed/, { id_token_signed_response_alg: 'none' }],
    [/needs a jwks_uri/, { id_token_encrypted_response_alg: 'RSA-OAEP' }],
    [/response_types/, { response_types: ['code'] }],
    [/client_name/, { client_name: 'Bank\u202E' }],
    [/scope/, { scope: ['openid'] }],
  ])('is refused with %s for %j', async (cause, metadata) => {
    expectError(await create({ ...POLL, ...metadata }), 400, 'invalid_client_metadata', cause)
  })

  test.each([
    'jwks_uri',
    'sector_identifier_uri',
    'backchannel_client_notification_endpoint',
    'client_notification_endpoint',
  ])('has its %s checked, in a change too', async (name) => {
    const faulty = { [name]: `${(await startEndpoint()).url}#fragment` }

    expectError(await create({ ...POLL, ...faulty }), 400, 'invalid_client_metadata', name)
    expectError(await patch(await assent.newClient(), faulty), 400, 'invalid_client_metadata', name)
  })
})

describe('the guards', () => {
  test.each([
    ...['GET', 'POST'].flatMap((method) => ['users', 'clients'].map((list) => [method, `/admin/${list}`, 'admin'])),
    ...['GET', 'PATCH', 'DELETE'].flatMap((method) =>
      ['users', 'clients'].map((list) => [method, `/admin/${list}/any`, 'admin']),
    ),
    ['GET', '/authenticator/requests', 'authenticator'],
    ['POST', '/authenticator/requests/any', 'authenticator'],
  ])('%s %s needs the scope %s', async (method, path, scope) => {
    const operator = await assent.newClient({ ...SERVICE, scope: 'admin authenticator' })
    const bearer = await operator.ownToken(scope === 'admin' ? 'authenticator' : 'admin')

    expectError(await send(assent.issuer + path, { method }), 401, 'invalid_token')
    expectError(await send(assent.issuer + path, { method, bearer }), 403, 'insufficient_scope', scope)
  })

  test.each(['admin', 'authenticator'])("%s is never granted on a user's behalf", async (name) => {
    const scope = `openid ${name}`
    const [user, client] = await Promise.all([assent.newUser(), assent.newClient({ scope })])
    expectError(await client.request(user, { scope }), 400, 'invalid_scope', name)
  })

  test('a token stops working when its client loses the scope', async () => {
    const operator = await assent.newClient({ ...SERVICE, scope: 'admin' })
    const bearer = await operator.ownToken()
    bodyOf(await patch(operator, { scope: 'read' }))

    expectError(await send(`${assent.issuer}/admin/users`, { bearer }), 403, 'insufficient_scope')
  })
})

test('a URL that Assent would call has at most 2,048 characters', async () => {
  const client = { grant_types: ['client_credentials'], jwks_uri: `https://client.example/${'a'.repeat(2048)}` }
  expectError(
    await assent.admin('POST', '/admin/clients', client),
    400,
    'invalid_client_metadata',
    /jwks_uri is longer/,
  )
})

test.each([
  { token_endpoint_auth_method: 'tls_client_auth', tls_client_auth_san_dns: 'bank.example' },
  { tls_client_certificate_bound_access_tokens: true },
])('without mutual TLS, %j is refused', async (metadata) => {
  await expect(assent.newClient(metadata)).rejects.toThrow(/invalid_client_metadata.*needs mutual TLS/)
})
