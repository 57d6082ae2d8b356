import fc from 'fast-check'
import { decodeJwt } from 'jose'
import * as oidc from 'openid-client'
import { describe, expect, test } from 'vitest'
import { openLinkText, toLinkText } from '../lib/base/sealing/link-text.ts'
import { Vault } from '../lib/base/sealing/vault.ts'
import { isWebPushHost } from '../lib/domain/users/devices.ts'
import { digestsOf } from '../lib/domain/users/identifiers.ts'
import { alterItems, vaultOf } from './support/ageing.ts'
import { useAssent } from './support/assent.ts'
import { startEndpoint } from './support/endpoint.ts'
import { eventually } from './support/eventually.ts'
import { basic, bodyOf, expectError, send } from './support/http.ts'
import { newKey } from './support/keys.ts'
import { CIBA } from './support/relying-party.ts'
import { enrolmentLink } from './support/software-passkey.ts'
import { newVisitor, newWebApp, REDIRECT_URI } from './support/web-app.ts'

const assent = useAssent()
const API = 'https://api.example'
const PUBLIC = { token_endpoint_auth_method: 'none', response_types: ['code'], grant_types: ['authorization_code'] }

async function pkce() {
  const code_verifier = oidc.randomPKCECodeVerifier()
  return {
    code_verifier,
    challenge: { code_challenge: await oidc.calculatePKCECodeChallenge(code_verifier), code_challenge_method: 'S256' },
  }
}

async function register(json) {
  const { initial_access_token: bearer } = bodyOf(
    await assent.admin('POST', '/admin/initial-access-tokens', { scope: 'openid email' }),
    201,
  )
  return send(`${assent.issuer}/register`, { json: { redirect_uris: [REDIRECT_URI], ...json }, bearer })
}

describe('client authentication', () => {
  test.each(['client_secret_basic', 'client_secret_post'])(
    'a %s client may send its secret either way',
    async (token_endpoint_auth_method) => {
      const { id, secret } = await assent.newClient({ token_endpoint_auth_method })
      const form = { scope: 'openid', login_hint: (await assent.newUser()).email }
      for (const sent of [
        { form, headers: basic(id, secret) },
        { form: { ...form, client_id: id, client_secret: secret } },
      ]) {
        expect((await send(`${assent.issuer}/bc-authorize`, sent)).status).toBe(200)
      }
    },
  )

  test('openid-client shows why it was refused', async () => {
    const { id } = await assent.newClient()
    const config = await oidc.discovery(new URL(assent.issuer), id, 'wrong', undefined, {
      execute: [oidc.allowInsecureRequests],
    })
    await expect(oidc.initiateBackchannelAuthentication(config, { scope: 'openid' })).rejects.toMatchObject({
      error: 'invalid_client',
      error_description: expect.stringMatching(/secret is wrong/),
    })
  })

  test('a public client may send its id as Basic credentials with an empty secret', async () => {
    const [app, visitor, { code_verifier, challenge }] = await Promise.all([
      newWebApp(assent, PUBLIC),
      newVisitor(assent),
      pkce(),
    ])
    const { code } = (await visitor.complete(app.url(challenge))).result
    const form = { grant_type: 'authorization_code', code, code_verifier, redirect_uri: REDIRECT_URI }
    expect((await send(`${assent.issuer}/token`, { form, headers: basic(app.id, '') })).status).toBe(200)
  })

  test('an assertion may name the issuer with a slash, except under fapi-ciba', async () => {
    const key = await newKey('ES256')
    const fapi = {
      profile: 'fapi-ciba',
      dpop_bound_access_tokens: true,
      backchannel_authentication_request_signing_alg: 'ES256',
    }
    const errors = []
    for (const metadata of [{ token_endpoint_auth_method: 'private_key_jwt' }, fapi]) {
      const client = await assent.newClient(metadata, key)
      const form = { grant_type: 'unknown', ...(await client.assertion({ aud: `${assent.issuer}/` })) }
      errors.push((await client.send('/oauth/token', { form })).body.error)
    }
    expect(errors).toEqual(['unsupported_grant_type', 'invalid_client'])
  })
})

describe('a key set', () => {
  const UNKNOWN = [
    { kty: 'AKP', alg: 'ML-DSA-44', pub: 'AAAA' },
    { kty: 'EC', crv: 'BP-256', x: 'AA', y: 'AA' },
  ]
  const BY_KEY = { token_endpoint_auth_method: 'private_key_jwt' }

  test('may hold keys that Assent does not know, but not those alone, and not their private halves', async () => {
    const key = await newKey('RS256')
    const client = await assent.newClient({ ...BY_KEY, jwks: { keys: [...UNKNOWN, key.jwk] } }, key)
    expect((await client.request(await assent.newUser())).status).toBe(200)
    expectError(await register({ jwks: { keys: UNKNOWN } }), 400, 'invalid_client_metadata', /no RSA/)
    expectError(
      await register({ jwks: { keys: [{ ...UNKNOWN[0], priv: 'AA' }, key.jwk] } }),
      400,
      'invalid_client_metadata',
      /private/,
    )
  })

  test.each(['application/jwk-set+json', 'application/json'])(
    'is fetched from a server that has only %s',
    async (type) => {
      const key = await newKey()
      const body = JSON.stringify({ keys: [...UNKNOWN, key.jwk] })
      const { url } = await startEndpoint(({ headers }) =>
        headers.accept.includes(type) ? { status: 200, body } : 406,
      )
      const client = await assent.newClient({ ...BY_KEY, jwks_uri: url }, key)
      expect((await client.request(await assent.newUser())).status).toBe(200)
    },
  )
})

describe('registration', () => {
  test('takes an empty member for one that was left out', async () => {
    const blanks = { scope: '', client_name: ' ', logo_uri: '', jwks_uri: '', token_endpoint_auth_method: '' }
    expect(bodyOf(await register(blanks), 201)).toMatchObject({
      scope: 'openid email',
      token_endpoint_auth_method: 'client_secret_basic',
    })
    const json = { ...blanks, redirect_uris: [REDIRECT_URI] }
    expect(bodyOf(await assent.admin('POST', '/admin/clients', json), 201).scope).toBe('openid')
  })

  test('drops grant types that Assent lacks, unless that leaves none', async () => {
    const device = 'urn:ietf:params:oauth:grant-type:device_code'
    expect(bodyOf(await register({ grant_types: [device, 'authorization_code'] }), 201).grant_types).toEqual([
      'authorization_code',
    ])
    expectError(await register({ grant_types: [device] }), 400, 'invalid_client_metadata', /grant_types/)
  })

  test('refuses a plain HTTP initiate_login_uri on loopback too, and a client that has one can still be changed', async () => {
    const initiate_login_uri = 'http://localhost/start'
    expectError(await register({ initiate_login_uri }), 400, 'invalid_client_metadata', /initiate_login_uri/)

    const { id } = await newWebApp(assent, { initiate_login_uri: 'https://localhost/start' })
    await alterItems(assent, `client#${id}`, ({ document }) => ({
      document: document.replace('https://localhost', 'http://localhost'),
    }))
    expect(bodyOf(await assent.admin('PATCH', `/admin/clients/${id}`, { client_name: 'New' }))).toMatchObject({
      initiate_login_uri,
    })
  })
})

describe('a loopback redirect URI on another port', () => {
  const redirect_uris = ['http://127.0.0.1:8000/cb']
  const redirect_uri = 'http://127.0.0.1:51234/cb'

  test('works for a public client that names no application_type, and the person is asked each time', async () => {
    const [app, visitor, { challenge }] = await Promise.all([
      newWebApp(assent, { ...PUBLIC, redirect_uris }),
      newVisitor(assent),
      pkce(),
    ])
    expect((await visitor.complete(app.url({ ...challenge, redirect_uri }))).location).toContain(
      `${redirect_uri}?code=`,
    )
    expect((await visitor.complete(app.url({ ...challenge, redirect_uri }))).steps).toEqual(['consent'])
    expect((await visitor.complete(app.url(challenge))).steps).toEqual([])
  })

  test.each([{ application_type: 'web' }, { token_endpoint_auth_method: 'client_secret_basic' }])(
    'is refused for %j',
    async (more) => {
      const app = await newWebApp(assent, { ...PUBLIC, redirect_uris, ...more })
      expect((await send(app.url({ ...(await pkce()).challenge, redirect_uri }))).status).toBe(400)
    },
  )
})

describe('an API', () => {
  const audienceFor = async (metadata, parameters) =>
    decodeJwt((await (await assent.newClient(metadata)).tokensFor(await assent.newUser(), parameters)).access_token).aud

  test.each([
    { resource: `${API}/` },
    { resource: 'HTTPS://API.example:443' },
    { audience: API },
    { audience: `${API}/`, resource: API },
  ])('is named by %j', async (parameters) =>
    expect(await audienceFor({ resources: [API, `${API}/other`] }, parameters)).toBe(API),
  )

  test('is not named by a longer path, or by an audience that the client did not register', async () => {
    const [client, user] = await Promise.all([assent.newClient({ resources: [`${API}/v1`] }), assent.newUser()])
    expectError(await client.request(user, { resource: `${API}/v1/` }), 400, 'invalid_target')
    expectError(await client.request(user, { audience: API }), 400, 'invalid_target')
    expect(await audienceFor({}, { audience: API })).toBe(assent.issuer)
  })

  test('may be written in one way when it is approved and in another at the token endpoint', async () => {
    const [client, user] = await Promise.all([assent.newClient(), assent.newUser()])
    const auth_req_id = await client.start(user, { resource: API })
    await assent.approve(user)
    const { access_token } = bodyOf(await client.post('/token', { grant_type: CIBA, auth_req_id, resource: `${API}/` }))
    expect(decodeJwt(access_token).aud).toBe(API)
  })
})

describe('a login_hint', () => {
  test.each([
    ['iss_sub', ({ sub }) => JSON.stringify({ format: 'iss_sub', iss: assent.issuer, sub })],
    ['iss_sub with a slash', ({ sub }) => JSON.stringify({ format: 'iss_sub', iss: `${assent.issuer}/`, sub })],
    ['an email identifier', ({ email }) => JSON.stringify({ format: 'email', email })],
    ['a number with a variation selector', ({ phone_number }) => phone_number.replace('555', '\uFE0D555')],
    ['an address with a soft hyphen and a byte-order mark', ({ email }) => `\uFEFF${email.replace('@', '\u00AD@')}`],
    ['a sub with a word joiner', ({ sub }) => `${sub}\u2060`],
  ])('may be %s', async (_name, hintFor) => {
    const [client, user] = await Promise.all([assent.newClient(), assent.newUser()])
    expect(decodeJwt((await client.tokensFor(user, { login_hint: hintFor(user) })).id_token).sub).toBe(user.sub)
  })

  test.each([
    [
      'another issuer',
      ({ sub }) => JSON.stringify({ format: 'iss_sub', iss: 'https://other.example/', sub }),
      'unknown_user_id',
    ],
    ['no identifier', () => '{"format":"email"}', 'invalid_request'],
    ['broken JSON', () => '{format}', 'invalid_request'],
  ])('may not have %s', async (_name, hintFor, error) => {
    const [client, user] = await Promise.all([assent.newClient(), assent.newUser()])
    expectError(await client.request(user, { login_hint: hintFor(user) }), 400, error, /login_hint/)
  })
})

test.each([true, false])(
  'with id_token_scope_claims %s, the ID token has the claims of the granted scopes or none',
  async (id_token_scope_claims) => {
    const [app, visitor] = await Promise.all([newWebApp(assent, { id_token_scope_claims }), newVisitor(assent)])
    const { email, name } = decodeJwt((await app.signIn(visitor, { scope: 'openid email' })).id_token)
    expect([email, name]).toEqual([id_token_scope_claims ? visitor.user.email : undefined, undefined])
  },
)

describe('HEAD', () => {
  test.each(['/.well-known/openid-configuration', '/.well-known/jwks.json', '/logo'])(
    'on %s is GET without a body',
    async (path) => {
      const [head, get] = await Promise.all(['HEAD', 'GET'].map((method) => send(assent.issuer + path, { method })))
      expect([head.status, head.text, head.headers.get('content-type')]).toEqual([
        200,
        '',
        get.headers.get('content-type'),
      ])
    },
  )

  test('neither issues a code nor signs anyone out', async () => {
    const [app, visitor] = await Promise.all([newWebApp(assent), newVisitor(assent)])
    const { id_token } = await app.signIn(visitor)
    for (const url of [app.url(), `/logout?id_token_hint=${id_token}`]) {
      expect((await visitor.open(url, { method: 'HEAD' })).status).toBe(405)
    }
    expect(await assent.backstage.items(`grant#${visitor.user.sub}`)).toHaveLength(1)
    expect(await assent.backstage.items(`session#${visitor.user.sub}`)).toHaveLength(1)
  })
})

test('a preflight is allowed any header, where scripts may call at all', async () => {
  const preflight = (path) =>
    send(assent.issuer + path, {
      method: 'OPTIONS',
      headers: { 'access-control-request-headers': 'mcp-protocol-version,traceparent' },
    })
  const { headers } = await preflight('/.well-known/oauth-authorization-server')
  expect(headers.get('access-control-allow-headers')).toContain('mcp-protocol-version,traceparent')
  expect((await preflight('/account')).headers.has('access-control-allow-origin')).toBe(false)
})

test.each([
  ['jmt17.google.com', true],
  ['fcm.googleapis.com', true],
  ['sites.google.com', false],
  ['jmt17.google.com.example', false],
])('%s is a host for Web Push: %s', (host, expected) => expect(isWebPushHost(host)).toBe(expected))

describe('an address with an international domain', () => {
  const spellings = (name) => [`${name}@bücher.example`, `${name}@XN--BCHER-KVA.example`]
  const create = (email) => assent.admin('POST', '/admin/users', { email })
  const holderOf = async (email) =>
    bodyOf(await assent.admin('GET', `/admin/users?identifier=${encodeURIComponent(email)}`)).users[0]?.sub

  test.each([spellings('a'), spellings('b').reverse()])('stored as %s is the same user as %s', async (email, other) => {
    const [client, visitor] = [await assent.newClient(), await newVisitor(assent, { email })]
    const { page, code } = await visitor.askForCode(await visitor.open('/sign-in'), { identifier: other })

    expect((await visitor.submit(page, { code })).heading).toBe('Your account')
    expect((await client.post('/bc-authorize', { scope: 'openid', login_hint: other })).status).toBe(200)
    expectError(await create(other), 409, 'conflict')

    bodyOf(await assent.admin('PATCH', `/admin/users/${visitor.user.sub}`, { email: null }))
    expect(await holderOf(other)).toBeUndefined()
    expect((await create(other)).status).toBe(201)
  })

  test('has one sign-in limit, however it is spelt', async () => {
    const visitor = await newVisitor(assent, { email: 'd@example.com' })
    const statuses = []
    for (const letter of 'exampleco') {
      const identifier = `d@${'example.com'.replace(letter, String.fromCodePoint(letter.codePointAt(0) + 0xfee0))}`
      statuses.push((await visitor.submit(await visitor.open('/sign-in'), { identifier })).status)
    }

    expect(statuses).toEqual([200, 200, 200, 200, 200, 429, 429, 429, 429])
  })

  test("keeps an emoji's variation selector", async () => {
    expect(bodyOf(await create('\u2764\ufe0f@example.com\ufe0f'), 201).email).toBe('\u2764\ufe0f@example.com')
  })

  test('is found by either spelling if only one is reserved, as in format 1', async () => {
    const [email, other] = spellings('c')
    const { sub } = bodyOf(await create(email), 201)
    const [kept] = digestsOf({ claim: 'email', value: email }, vaultOf(assent))
    await alterItems(assent, `user#${sub}`, ({ document }) => {
      const user = JSON.parse(document)
      return { document: JSON.stringify({ ...user, identifiers: { [kept]: user.identifiers[kept] } }) }
    })

    expect([await holderOf(email), await holderOf(other)]).toEqual([sub, sub])
    expect((await assent.admin('PATCH', `/admin/users/${sub}`, { name: 'Changed' })).status).toBe(200)
  })
})

describe('a link that a person receives', () => {
  test('ends in letters and digits', async () => {
    const [client, user] = [await assent.newClient(), await assent.newUser()]
    await client.post('/bc-authorize', { scope: 'openid', login_hint: user.email })
    const sms = await eventually(async () => (await assent.texts(user))[0])

    for (const text of [sms, await enrolmentLink(assent, user)]) expect(text).toMatch(/\/[A-Za-z\d]{60,}$/)
  })

  test('opens to the value that was sealed, in the new form and in the old', () => {
    const vault = new Vault('root')
    const opens = (value) => {
      const sealed = vault.seal(['link'], Buffer.from(value))
      const open = (text) => openLinkText(text, (one) => vault.open(['link'], one))
      expect(toLinkText(sealed)).toMatch(/^[A-Za-z\d]+$/)
      expect([open(toLinkText(sealed)), open(sealed)]).toEqual([Buffer.from(value), Buffer.from(value)])
    }
    fc.assert(fc.property(fc.uint8Array({ minLength: 1, maxLength: 120, size: 'max' }), opens), { seed: 1 })
  })
})
