import { decodeJwt } from 'jose'
import * as oidc from 'openid-client'
import { beforeAll, describe, expect, test } from 'vitest'
import { Outbound } from '../../lib/base/http/outbound.ts'
import { readMetadata } from '../../lib/domain/clients/registration/metadata.ts'
import { sectorOf } from '../../lib/domain/clients/registration/sector.ts'
import { alterItems } from '../support/ageing.ts'
import { useAssent } from '../support/assent.ts'
import { bodyOf, expectError, send } from '../support/http.ts'
import { PRIVATE_KEY_JWT, publish } from '../support/jwts.ts'
import { newKey } from '../support/keys.ts'
import { CIBA, MODRNA } from '../support/relying-party.ts'
import { newVisitor, REDIRECT_URI, WebApp } from '../support/web-app.ts'

const assent = useAssent()

const WEB = { redirect_uris: [REDIRECT_URI] }
const POLL = { grant_types: [CIBA], backchannel_token_delivery_mode: 'poll' }
const PAIRWISE = { subject_type: 'pairwise' }
const OPERATOR_SCOPES = ['admin', 'authenticator', 'introspect']

const issue = (terms) => assent.admin('POST', '/admin/initial-access-tokens', terms)
const tokenFor = async (terms) => assent.secret(bodyOf(await issue(terms), 201).initial_access_token)
let usualToken
let visitor
beforeAll(async () => {
  usualToken = await tokenFor()
  visitor = await newVisitor(assent)
})

const register = (json, bearer = usualToken) => send(`${assent.issuer}/register`, { json, bearer })
const expectRefusal = (response, cause) => expectError(response, 400, 'invalid_client_metadata', cause)

async function registered(json = WEB, bearer = usualToken, key = undefined) {
  const metadata = bodyOf(await register(json, bearer), 201)
  for (const name of ['client_secret', 'registration_access_token']) assent.secret(metadata[name])
  return new WebApp(assent, metadata, key)
}

const manage = ({ metadata }, method, json, bearer = metadata.registration_access_token) =>
  send(metadata.registration_client_uri, { method, json, bearer })
const replace = (client, json) => manage(client, 'PUT', { client_id: client.id, ...WEB, ...json })

describe('an initial access token', () => {
  test('is needed, and no other token stands in for it', async () => {
    const { registration_access_token } = (await registered()).metadata
    const bare = await register(WEB, '')

    expect([bare.status, bare.headers.get('www-authenticate')]).toEqual([401, 'Bearer realm="Assent"'])
    for (const bearer of ['junk', assent.adminToken, registration_access_token]) {
      expectError(await register(WEB, bearer), 401, 'invalid_token')
    }
  })

  test('is issued and withdrawn by the operator alone', async () => {
    const { headers } = await issue()
    const url = `${assent.issuer}/admin/initial-access-tokens`

    expectError(await send(url, { json: {}, bearer: usualToken }), 401, 'invalid_token')
    expectError(await send(headers.get('location'), { method: 'DELETE', bearer: usualToken }), 401, 'invalid_token')
  })

  test.each([
    ['is withdrawn', (id) => assent.admin('DELETE', `/admin/initial-access-tokens/${id}`)],
    [
      'expires',
      (id) => alterItems(assent, `registrar#${id}`, ({ expires_at }) => ({ expires_at: expires_at - 600_000 })),
    ],
  ])('works until it %s, and its clients stay', async (_name, end) => {
    const { id, initial_access_token } = bodyOf(await issue({ expires_in: 600 }), 201)
    const client = await registered(WEB, initial_access_token)
    await end(id)

    expectError(await register(WEB, initial_access_token), 401, 'invalid_token')
    expectError(await assent.admin('DELETE', `/admin/initial-access-tokens/${id}`), 404, 'not_found')
    expect((await manage(client, 'GET')).status).toBe(200)
  })

  test.each([{ expires_in: 0 }, { expires_in: 366 * 86_400 }, { scope: ['openid'] }, { scopes: 'openid' }])(
    'is not issued for %j',
    async (terms) => expectError(await issue(terms), 400, 'invalid_request'),
  )
})

describe('scope', () => {
  test.each(OPERATOR_SCOPES)('%s can be neither offered, registered nor added', async (name) => {
    const scope = `openid ${name}`

    expectError(await issue({ scope }), 400, 'invalid_request', /never/)
    expectRefusal(await register({ ...WEB, scope }), /beyond/)
    expectRefusal(await register({ ...WEB, scope: [name] }), /scope/)
    expectRefusal(await replace(await registered(), { scope }), /beyond/)
  })

  test('is at most, and by default, what the token allows, whatever else the client claims', async () => {
    const token = await tokenFor({ scope: 'openid email' })
    const client = await registered({ ...WEB, scope: 'openid', registered: { scope: ['phone'] } }, token)

    expect((await registered(WEB, token)).metadata.scope).toBe('openid email')
    expectRefusal(await register({ ...WEB, scope: 'openid phone' }, token), /phone/)
    expectRefusal(await replace(client, { scope: 'openid phone' }), /phone/)
    expect(bodyOf(await replace(client, { scope: 'openid email' })).scope).toBe('openid email')
  })

  test('offline_access is not reached through the refresh_token grant type either', async () => {
    const token = await tokenFor({ scope: 'openid' })
    const refreshing = { ...WEB, grant_types: ['authorization_code', 'refresh_token'] }
    const notified = { grant_types: [MODRNA], client_notification_endpoint: (await publish({})).url }

    expectRefusal(await register(refreshing, token), /offline_access/)
    expectRefusal(await register(notified, token), /offline_access/)
    const client = await registered(WEB, token)
    expectRefusal(await replace(client, refreshing), /offline_access/)

    bodyOf(await assent.admin('PATCH', `/admin/clients/${client.id}`, refreshing))
    expect((await replace(client, refreshing)).status).toBe(200)
  })

  test.each(['openid', 'openid admin', null])('that the operator sets to %j cannot be widened again', async (scope) => {
    const client = await registered()
    bodyOf(await assent.admin('PATCH', `/admin/clients/${client.id}`, { scope }))

    expectRefusal(await replace(client, { scope: 'openid email' }), /beyond/)
    expect(bodyOf(await replace(client, {})).scope).toBe('openid')
  })
})

describe('registration', () => {
  test('by openid-client gives the defaults, and a client that works at once', async () => {
    const options = { initialAccessToken: usualToken, execute: [oidc.allowInsecureRequests] }
    const wishes = { ...WEB, client_id: 'admin', client_secret: 'chosen', unknown: 1 }
    const metadata = (
      await oidc.dynamicClientRegistration(new URL(assent.issuer), wishes, undefined, options)
    ).clientMetadata()

    expect(metadata).toMatchObject({
      client_id: expect.stringMatching(/^\w{32}$/),
      client_secret: expect.stringMatching(/^.{64}$/),
      client_secret_expires_at: 0,
      grant_types: ['authorization_code'],
      response_types: ['code'],
      token_endpoint_auth_method: 'client_secret_basic',
    })
    expect(metadata).not.toHaveProperty('unknown')
    expect(await new WebApp(assent, metadata).signIn(visitor)).toHaveProperty('id_token')
  })

  test('takes CIBA metadata, with no redirect URI, and checks it', async () => {
    const client = await registered({ ...POLL, backchannel_user_code_parameter: true })

    expect(client.metadata).toMatchObject({ ...POLL, backchannel_user_code_parameter: true, response_types: [] })
    expect(await client.tokensFor(await assent.newUser())).toHaveProperty('id_token')
    expectRefusal(await register({ ...POLL, backchannel_token_delivery_mode: 'ping' }), /notification_endpoint/)
    expectRefusal(await register({ ...POLL, token_endpoint_auth_method: 'none' }), /none/)
  })

  test.each([
    ...[
      undefined,
      '/cb',
      'https:cb',
      `${REDIRECT_URI}#`,
      'https://a:b@client.example/',
      'https://client.example\\cb',
    ].map((uri) => ['web', uri]),
    ...['http://client.example/cb', 'com.example:/cb', 'https://client.example/é'].map((uri) => ['web', uri]),
    ...['JavaScript:alert(1)', 'data:text/html,a', 'http://client.example/cb'].map((uri) => ['native', uri]),
  ])('of a %s client refuses the redirect URI %s', async (application_type, uri) => {
    expectError(await register({ application_type, redirect_uris: uri && [uri] }), 400, 'invalid_redirect_uri')
  })

  test.each([
    [{ response_types: ['id_token'], grant_types: ['authorization_code'] }, /implicit/],
    [{ post_logout_redirect_uris: ['javascript:alert(1)'] }, /post_logout/],
    [{ policy_uri: 'javascript:alert(1)' }, /policy_uri/],
    [{ initiate_login_uri: 'http://client.example/start' }, /initiate_login_uri must use https/],
    [{ id_token_encrypted_response_enc: 'A128GCM' }, /needs id_token_encrypted_response_alg/],
    [{ request_object_encryption_enc: 'A128GCM' }, /needs request_object_encryption_alg/],
    [{ userinfo_encrypted_response_alg: 'RSA-OAEP' }, /jwks/],
    [{ token_endpoint_auth_method: 'none', grant_types: ['client_credentials'] }, /none/],
  ])('refuses %j', async (metadata, cause) => expectRefusal(await register({ ...WEB, ...metadata }), cause))
})

describe('a client that registered itself', () => {
  test('reads its registration, and can send that back unchanged', async () => {
    const client = await registered()
    const read = await manage(client, 'GET')

    expect([read.body, read.headers.get('cache-control')]).toEqual([client.metadata, 'no-store'])
    expect(bodyOf(await manage(client, 'PUT', read.body))).toEqual(client.metadata)
  })

  test('replaces all of its metadata, but not its id or its secret', async () => {
    const client = await registered({ ...WEB, client_name: 'Before' })

    expectError(await replace(client, { client_id: 'admin' }), 400, 'invalid_request', /client_id/)
    for (const client_secret of ['chosen', 1]) {
      expectError(await replace(client, { client_secret }), 400, 'invalid_request', /client_secret/)
    }
    expect(bodyOf(await replace(client, { software_id: 'new' }))).toEqual({
      ...client.metadata,
      client_name: undefined,
      software_id: 'new',
    })
  })

  test.each(['GET', 'PUT', 'DELETE'])('is the only one that can %s it', async (method) => {
    const [client, other] = await Promise.all([registered(), registered()])
    const json = method === 'PUT' ? client.metadata : undefined

    for (const bearer of ['', usualToken, assent.adminToken, other.metadata.registration_access_token]) {
      expectError(await manage(client, method, json, bearer), 401, 'invalid_token')
    }
  })

  test('deletes itself, and its secret and tokens with it', async () => {
    const client = await registered(POLL)

    expect((await manage(client, 'DELETE')).status).toBe(204)
    expectError(await manage(client, 'GET'), 401, 'invalid_token')
    expectError(await client.request(visitor.user), 401, 'invalid_client')
  })
})

describe('a pairwise client', () => {
  const subAt = async (redirect_uris, more) =>
    decodeJwt((await (await registered({ ...PAIRWISE, redirect_uris, ...more })).signIn(visitor)).id_token).sub
  const HOSTS = ['https://a.example/cb', 'https://b.example/cb']

  test('shares subjects with the clients on its redirect host, and with no others', async () => {
    const sub = await subAt([HOSTS[0]])

    expect(await subAt(['https://a.example:8443/other'])).toBe(sub)
    expect([visitor.user.sub, await subAt([HOSTS[1]])]).not.toContain(sub)
  })

  test('on several hosts needs a sector document, whose host is then the sector', async () => {
    const { url: sector_identifier_uri } = await publish(HOSTS)
    const sub = await subAt(HOSTS, { sector_identifier_uri })

    expectRefusal(await register({ ...PAIRWISE, redirect_uris: HOSTS }), /sector_identifier_uri/)
    expect(await subAt([HOSTS[1]], { sector_identifier_uri })).toBe(sub)
    expect(await subAt([HOSTS[0]])).not.toBe(sub)
  })

  test.each([
    [[HOSTS[0]], /does not list https:..b.example/],
    [{ redirect_uris: HOSTS }, /JSON array/],
  ])('is refused when its sector document is %j', async (document, cause) => {
    const { url: sector_identifier_uri } = await publish(document)
    expectRefusal(await register({ ...PAIRWISE, redirect_uris: HOSTS, sector_identifier_uri }), cause)
  })

  test("is refused if it names a host's redirect URI and has a flow that does not go there", async () => {
    const borrowed = { ...PAIRWISE, redirect_uris: [HOSTS[0]], response_types: ['code'] }
    const asker = { ...borrowed, grant_types: ['authorization_code', 'client_credentials'] }

    expectRefusal(await register({ ...borrowed, ...POLL, grant_types: ['authorization_code', CIBA] }), /prove/)
    expectRefusal(await register(asker, await tokenFor({ scope: 'openid question' })), /prove/)
    expectRefusal(
      await register({ ...borrowed, application_type: 'native', redirect_uris: ['app://a.example/cb'] }),
      /prove/,
    )
  })

  test('that polls proves its host by the key at its jwks_uri', async () => {
    const key = await newKey()
    const { url: jwks_uri } = await publish(key.jwks)
    const client = await registered({ ...PAIRWISE, ...POLL, ...PRIVATE_KEY_JWT, jwks_uri }, usualToken, key)
    const user = await assent.newUser()

    expect(client.metadata.sector).toBe('127.0.0.1')
    expect(decodeJwt((await client.tokensFor(user)).id_token).sub).not.toBe(user.sub)
    expectRefusal(await register({ ...PAIRWISE, ...POLL, jwks_uri }), /prove/)
  })

  test('cannot change its own sector', async () => {
    const client = await registered({ ...WEB, ...PAIRWISE })

    expectRefusal(await replace(client, { ...PAIRWISE, redirect_uris: [HOSTS[0]] }), /new sub/)
    expectRefusal(await replace(client, { subject_type: 'public' }), /new sub/)
  })

  test('proves no host by a loopback redirect URI, unless Assent is on loopback too', async () => {
    const sectorUnder = (issuer) => {
      const outbound = new Outbound(issuer, async () => [])
      const metadata = readMetadata({ ...PAIRWISE, redirect_uris: ['http://localhost:3000/cb'] }, { outbound })
      return sectorOf({ id: 'one' }, metadata, outbound)
    }
    expect([await sectorUnder('https://op.example'), await sectorUnder(assent.issuer)]).toEqual([
      'client:one',
      'localhost',
    ])
  })
})
