import * as oidc from 'openid-client'
import { beforeAll, describe, expect, test } from 'vitest'
import { useAssent } from '../support/assent.ts'
import { startEndpoint } from '../support/endpoint.ts'
import { basic, bodyOf, expectError, send } from '../support/http.ts'
import { compact, PRIVATE_KEY_JWT, publish, requestClaims, SIGNS, sendSigned } from '../support/jwts.ts'
import { newKey, now, signWithSecret } from '../support/keys.ts'
import { CIBA, JWT_BEARER, type RelyingParty } from '../support/relying-party.ts'

const assent = useAssent()

const METHODS = ['client_secret_basic', 'client_secret_post', 'client_secret_jwt', 'private_key_jwt']
const clientUsing = async (token_endpoint_auth_method, more = {}, key = undefined) =>
  assent.newClient({ token_endpoint_auth_method, ...more }, key ?? (await newKey()))

/** Both endpoints must refuse these credentials. */
async function expectUnauthenticated({ headers, ...fields }, cause) {
  const user = await assent.newUser()
  const form = { scope: 'openid', login_hint: user.email, grant_type: CIBA, auth_req_id: 'unknown', ...fields }
  for (const path of ['/bc-authorize', '/token']) {
    const response = await send(assent.issuer + path, { form, headers })
    expectError(response, 401, 'invalid_client', cause)
    const challenge = `Basic realm="Assent", error="invalid_client", error_description="${response.body.error_description}"`
    expect(response.headers.get('www-authenticate')).toBe(headers?.authorization ? challenge : null)
  }
  expect(await assent.isUndisturbed(user)).toBe(true)
}

describe('client authentication', () => {
  test.each(METHODS)('openid-client completes a flow with %s', async (method) => {
    const user = await assent.newUser()
    const config = await (await clientUsing(method)).openid()
    const request = { scope: 'openid', login_hint: user.email }
    const { auth_req_id } = await oidc.initiateBackchannelAuthentication(config, request)
    await assent.approve(user)
    expect((await oidc.genericGrantRequest(config, CIBA, { auth_req_id })).claims().sub).toBe(user.sub)
  })

  const CREDENTIALS = {
    client_secret_basic: ({ id, secret }) => ({ headers: basic(id, secret) }),
    client_secret_post: ({ id, secret }) => ({ client_id: id, client_secret: secret }),
    client_secret_jwt: (client) => client.assertion(),
    private_key_jwt: (client) => Object.assign(client, { secret: undefined }).assertion(),
  }

  test.each(
    METHODS.flatMap((own) =>
      METHODS.filter((used) => used !== own && [own, used].some((one) => one.endsWith('_jwt'))).map((used) => [
        own,
        used,
      ]),
    ),
  )('a %s client cannot use %s', async (own, used) => {
    const client = await clientUsing(own)
    client.secret ??= 's'.repeat(64)
    await expectUnauthenticated(await CREDENTIALS[used](client))
  })

  test.each([
    ['no credentials', () => ({})],
    ['a client_id alone', ({ id }) => ({ client_id: id })],
    ['an empty secret', ({ id }) => ({ headers: basic(id, '') })],
    ['the start of the secret', ({ id, secret }) => ({ headers: basic(id, secret.slice(0, -1)) })],
    ['an unknown client', ({ secret }) => ({ headers: basic('0'.repeat(32), secret) })],
    ['Basic credentials that are not Base64', () => ({ headers: { authorization: 'Basic !!!' } })],
    ["another client's client_id", ({ id, secret }) => ({ client_id: 'admin', headers: basic(id, secret) })],
  ])('a request with %s is invalid_client', async (_what, make) =>
    expectUnauthenticated(make(await assent.newClient())),
  )

  test('two methods at once are invalid_request', async () => {
    const client = await assent.newClient()
    for (const second of [{ client_secret: client.secret }, await client.assertion()]) {
      expectError(await client.request(undefined, second), 400, 'invalid_request', /only one/)
    }
  })
})

describe.each(['client_secret_jwt', 'private_key_jwt'])('a %s assertion', (method) => {
  let client: RelyingParty
  beforeAll(async () => {
    client = await clientUsing(method)
  })

  test.each([
    ["the token endpoint's URL as aud", () => ({ aud: `${assent.issuer}/token` })],
    ["the backchannel endpoint's URL as aud", () => ({ aud: `${assent.issuer}/bc-authorize` })],
    ['a clock that is ahead', () => ({ iat: now() + 9, nbf: now() + 9 })],
    ['a clock that is behind', () => ({ exp: now() - 1 })],
  ])('with %s is accepted at both endpoints', async (_what, claims) => {
    const auth_req_id = await client.start(await assent.newUser(), await client.assertion(claims()))
    const form = { grant_type: CIBA, auth_req_id, ...(await client.assertion(claims())) }
    expectError(await client.post('/token', form), 400, 'authorization_pending')
  })

  test.each([
    ['another aud', () => ({ aud: `${assent.issuer}/userinfo` }), /aud/],
    ['no aud', () => ({ aud: undefined }), /aud/],
    ['another iss', () => ({ iss: 'admin' }), /iss/],
    ['no sub', () => ({ sub: undefined }), /sub/],
    ['no jti', () => ({ jti: undefined }), /jti/],
    ['no exp', () => ({ exp: undefined }), /exp/],
    ['an exp beyond the skew', () => ({ exp: now() - 11 }), /expired/],
    ['an exp in milliseconds', () => ({ exp: Date.now() }), /60 minutes/],
    ['an nbf beyond the skew', () => ({ nbf: now() + 30 }), /nbf/],
    ['an iat beyond the skew', () => ({ iat: now() + 30 }), /future/],
  ])('with %s is refused', async (_what, claims, cause) =>
    expectUnauthenticated(await client.assertion(claims()), cause),
  )

  test('is refused if it is forged, unsigned or of another type', async () => {
    const good = await client.assertion()
    const [header, claims] = good.client_assertion.split('.')
    const signature = (await client.assertion()).client_assertion.split('.')[2]
    await expectUnauthenticated({ ...good, client_assertion: compact(header, claims, signature) }, /signature/)
    await expectUnauthenticated({ ...good, client_assertion: compact({ alg: 'none' }, claims, '') }, /must be signed/)
    await expectUnauthenticated({ ...good, client_assertion_type: 'jwt' }, new RegExp(JWT_BEARER))
  })

  test('works once, at whichever endpoint, also when it has expired within the skew', async () => {
    const assertion = await client.assertion({ exp: now() - 1 })
    await client.start(await assent.newUser(), assertion)
    await expectUnauthenticated(assertion, /used before/)
  })
})

describe('the jti of an assertion', () => {
  test('admits one of ten simultaneous uses', async () => {
    const [user, client] = await Promise.all([assent.newUser(), clientUsing('private_key_jwt')])
    const assertion = await client.assertion()
    const answers = await Promise.all(Array.from({ length: 10 }, () => client.request(user, assertion)))
    expect(answers.map(({ status }) => status).sort()).toEqual([200, ...Array(9).fill(401)])
  })

  test('cannot be used up by another client', async () => {
    for (const client of [await clientUsing('private_key_jwt'), await clientUsing('private_key_jwt')]) {
      expect((await client.request(await assent.newUser(), await client.assertion({ jti: '1' }))).status).toBe(200)
    }
  })

  test('is not taken for a replay when DynamoDB loses the answer to its write', async () => {
    const [user, client] = await Promise.all([assent.newUser(), clientUsing('private_key_jwt')])
    const { caught } = assent.backstage.loseAnswer({ function: 'backchannel', operation: 'PutItem' })
    expect((await client.request(user)).status).toBe(200)
    expect(caught[0].input.Item.pk.S).toMatch(/^replay#/)
  })
})

describe("a client's keys", () => {
  test.each(['RS256', 'PS256', 'ES384', 'EdDSA'])('may be for %s', async (alg) => {
    const client = await clientUsing('private_key_jwt', {}, await newKey(alg))
    expect((await client.request(await assent.newUser())).status).toBe(200)
  })

  test('are each tried when the JWT names none, and only with the registered algorithm', async () => {
    const keys = await Promise.all([newKey(), newKey(), newKey('ES384')])
    const metadata = { jwks: { keys: keys.map(({ jwk }) => jwk) }, token_endpoint_auth_signing_alg: 'ES256' }
    const client = await clientUsing('private_key_jwt', metadata)
    client.key = { sign: (claims) => keys[1].sign(claims, { kid: undefined }) }
    expect((await client.request(await assent.newUser())).status).toBe(200)
    client.key = keys[2]
    await expectUnauthenticated(await client.assertion(), /ES256/)
  })

  test("never come from the JWT's own header", async () => {
    const [client, stranger] = await Promise.all([clientUsing('private_key_jwt'), newKey()])
    const keys = await publish(stranger.jwks)
    client.key = { sign: (claims) => stranger.sign(claims, { jwk: stranger.jwk, jku: keys.url }) }
    await expectUnauthenticated(await client.assertion(), /no known key/)
    expect(keys.calls).toEqual([])
  })

  test('at a jwks_uri are not fetched for every request, nor for every forged one', async () => {
    const [user, key, stranger] = await Promise.all([assent.newUser(), newKey(), newKey()])
    const keys = await publish(key.jwks)
    const client = await assent.newClient({ ...PRIVATE_KEY_JWT, jwks_uri: keys.url }, key)
    await client.start(user)
    await client.start(user)
    expect(keys.calls).toHaveLength(1)

    client.key = stranger
    for (let n = 0; n < 20; n++) expectError(await client.request(user), 401, 'invalid_client')
    expect(keys.calls.length).toBeLessThan(20)
    client.key = key
    expect((await client.request(user)).status).toBe(200)
    await expect.poll(() => assent.logged('limit').map(({ limit }) => limit)).toContain('jwks_fetches')
  })

  test.each([
    ['is not found', 404, /404/],
    ['redirects', { status: 302, headers: { location: '/moved' } }, /302/],
    ['gives a page', { status: 200, body: '<html>' }, /not JSON/],
    ['gives null', { status: 200, body: 'null' }, /JWK Set/],
    ['gives a broken key', { status: 200, body: '{"keys":[{"kty":"EC","crv":"P-256","kid":"k"}]}' }, /malformed/],
  ])('at a jwks_uri that %s authenticate nobody', async (_fault, answer, cause) => {
    const { url } = await startEndpoint(answer)
    const client = await assent.newClient({ ...PRIVATE_KEY_JWT, jwks_uri: url }, await newKey('ES256', 'k'))
    await expectUnauthenticated(await client.assertion(), cause)
  })
})

describe('a signed request', () => {
  let client: RelyingParty
  let otherKey: Awaited<ReturnType<typeof newKey>>
  beforeAll(async () => {
    const key = await newKey()
    otherKey = await newKey('ES384')
    client = await assent.newClient({ ...SIGNS, jwks: { keys: [key.jwk, otherKey.jwk] } }, key)
  })

  async function expectRefused(sendFor, cause) {
    const user = await assent.newUser()
    expectError(await sendFor(user), 400, 'invalid_request', cause)
    expect(await assent.isUndisturbed(user)).toBe(true)
  }

  test('carries the parameters, and may live 60 minutes', async () => {
    const user = await assent.newUser()
    const asked = { scope: 'openid email', binding_message: 'W4SCT', acr_values: '3' }
    const nbf = now() - 600
    const { auth_req_id } = bodyOf(await sendSigned(client, user, { ...asked, nbf, exp: nbf + 3600, extension: {} }))
    expect(await assent.inbox(user)).toMatchObject([asked])
    await assent.approve(user)
    expect(bodyOf(await client.poll(auth_req_id)).scope).toBe('openid email')
  })

  test.each(['aud', 'iss', 'exp', 'iat', 'nbf', 'jti'])('without %s is refused', (claim) =>
    expectRefused((user) => sendSigned(client, user, { [claim]: undefined }), new RegExp(`no ${claim} claim`)),
  )

  test.each([
    ['another aud', () => ({ aud: `${assent.issuer}/token` }), /aud/],
    ['another iss', () => ({ iss: 'admin' }), /iss/],
    ['another client_id', () => ({ client_id: 'admin' }), /client_id/],
    ['a past exp', () => ({ nbf: now() - 60, exp: now() - 11 }), /expired/],
    ['a future nbf', () => ({ nbf: now() + 30 }), /nbf/],
    ['a future iat', () => ({ iat: now() + 30 }), /future/],
    ['an exp 70 minutes ahead', () => ({ exp: now() + 4200 }), /60 minutes/],
    ['an nbf 70 minutes ago', () => ({ nbf: now() - 4200 }), /60 minutes/],
    ['a scope that is a list', () => ({ scope: ['openid'] }), /scope must be a string/],
    ['a requested_expiry that is a fraction', () => ({ requested_expiry: 1.5 }), /requested_expiry/],
  ])('with %s is refused', (_what, claims, cause) => expectRefused((user) => sendSigned(client, user, claims()), cause))

  test.each([
    ["a stranger's key", async (claims) => (await newKey('ES256', client.key.kid)).sign(claims), /signature/],
    ['an algorithm that was not registered', (claims) => otherKey.sign(claims), /ES256/],
    ["the client's secret", (claims) => signWithSecret(client.secret, claims), /ES256/],
    ['nothing', (claims) => compact({ alg: 'none' }, claims, ''), /ES256/],
  ])('signed with %s is refused', (_what, sign, cause) =>
    expectRefused((user) => sendSigned(client, user, {}, { sign }), cause),
  )

  test.each(['scope', 'login_hint', 'binding_message', 'user_code'])('with %s beside it is refused', (name) =>
    expectRefused(async (user) => {
      const request = await client.key.sign(requestClaims(client, user))
      return client.post('/bc-authorize', { request, [name]: 'openid' })
    }, /outside/),
  )

  test('works once', async () => {
    bodyOf(await sendSigned(client, await assent.newUser(), { jti: 'once' }))
    await expectRefused((user) => sendSigned(client, user, { jti: 'once' }), /used before/)
  })

  test('is required of a client that registered an algorithm, and refused from one that did not', async () => {
    await expectRefused((user) => client.request(user), /request JWT/)
    const plain = await assent.newClient({}, client.key)
    await expectRefused((user) => sendSigned(plain, user), /must register/)
  })

  test('does not stand in for client authentication', async () => {
    const request = await client.key.sign(requestClaims(client, await assent.newUser()))
    await expectUnauthenticated({ client_id: client.id, request })
  })
})
