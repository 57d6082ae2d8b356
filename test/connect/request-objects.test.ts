import { CompactEncrypt, importJWK } from 'jose'
import { beforeAll, describe, expect, test } from 'vitest'
import { Outbound } from '../../lib/base/http/outbound.ts'
import { RequestParameters } from '../../lib/base/http/parameters.ts'
import { assembleParameters } from '../../lib/handlers/authorize/request-object.ts'
import { useAssent } from '../support/assent.ts'
import { startEndpoint } from '../support/endpoint.ts'
import { bodyOf, expectError, send } from '../support/http.ts'
import { PRIVATE_KEY_JWT } from '../support/jwts.ts'
import { newKey, now, signWithSecret } from '../support/keys.ts'
import { expectErrorPage, expectSentBack, expectSignIn, unsigned } from '../support/plans.ts'
import { publishRequest } from '../support/request-files.ts'
import { newVisitor, newWebApp, REDIRECT_URI } from '../support/web-app.ts'

const assent = useAssent()
const INNER = { state: 'inner state', nonce: 'inner nonce' }
const STRICT = { require_signed_request_object: true }

let key
let app
let visitor
beforeAll(async () => {
  key = await newKey()
  ;[app, visitor] = await Promise.all([newWebApp(assent, {}, key), newVisitor(assent)])
})

const claimsOf = (client, more) => ({ ...client.parameters(INNER), iss: client.id, aud: assent.issuer, ...more })
const signed = (more, client = app) => key.sign(claimsOf(client, more))
const expectUsed = (outside, client = app) => expectSignIn(client, visitor, INNER, { url: client.url(outside) })

async function expectRefused(request, cause, client = app) {
  expectSentBack(await visitor.open(client.url({ request })), 'invalid_request_object', cause)
}

async function encrypted(plaintext, header = {}, jwk = undefined) {
  const published = bodyOf(await send(`${assent.issuer}/jwks`)).keys.find(({ use }) => use === 'enc')
  const all = { alg: 'RSA-OAEP-256', enc: 'A256GCM', kid: published.kid, ...header }
  return new CompactEncrypt(Buffer.from(plaintext))
    .setProtectedHeader(all)
    .encrypt(await importJWK(jwk ?? published, all.alg))
}

describe('by value', () => {
  test.each([
    ['unsigned', () => unsigned(claimsOf(app))],
    ["signed with the client's key", () => signed()],
    ['signed with its secret', () => signWithSecret(app.secret, claimsOf(app))],
    ['with neither iss nor aud', () => signed({ iss: undefined, aud: undefined })],
    ['with this issuer among its audiences', () => signed({ aud: ['other', assent.issuer] })],
    ['from a clock that is a little fast', () => signed({ nbf: now() + 5 })],
    ['signed, then encrypted', async () => encrypted(await signed(), { cty: 'JWT' })],
    ['encrypted with no kid', async () => encrypted(await signed(), { alg: 'RSA-OAEP', kid: undefined })],
    ['unsigned, then encrypted', () => encrypted(unsigned(claimsOf(app)), { enc: 'A128CBC-HS256' })],
    ['whose bare claims are encrypted', () => encrypted(JSON.stringify(claimsOf(app)))],
  ])('an object %s overrides the parameters outside it', async (_how, make) => {
    await expectUsed({ request: await make() })
  })

  test('a parameter that is only outside still counts', async () => {
    const url = app.url({ request: unsigned({ nonce: INNER.nonce }) })
    await expectSignIn(app, visitor, { nonce: INNER.nonce }, { url })
  })

  test('client_id alone may be outside, in a form', async () => {
    const { result } = await visitor.complete('/authorize', { form: { client_id: app.id, request: await signed() } })

    expect(result).toMatchObject({ code: expect.any(String), state: INNER.state })
  })

  test('claims may be an object, and max_age a number', async () => {
    const request = await signed({ claims: { id_token: { email: null } }, max_age: 600 })

    expect((await expectUsed({ request })).claims.email).toBe(visitor.user.email)
    expect((await visitor.open(app.url({ request: await signed({ max_age: 0 }) }))).step).toBe('identifier')
  })

  test('the words of response_type may be in another order inside', async () => {
    const url = app.url({ response_type: 'code id_token', request: await signed({ response_type: 'id_token code' }) })
    await expectSignIn(app, visitor, { ...INNER, response_type: 'code id_token' }, { url })
  })

  test.each([
    ['is no JWT', () => 'junk', /well-formed/],
    ['holds an array', () => unsigned([]), /well-formed/],
    ['is bare claims that were not encrypted', () => JSON.stringify(claimsOf(app)), /well-formed/],
    ['has alg none and a signature', () => `${unsigned(claimsOf(app))}c2ln`, /well-formed/],
    ['is signed by another key', async () => (await newKey('ES256', key.kid)).sign(claimsOf(app)), /wrong signature/],
    ['is signed with another secret', () => signWithSecret('x'.repeat(43), claimsOf(app)), /wrong signature/],
    ['has expired', () => signed({ exp: now() - 60 }), /expired/],
    ['is unsigned and has expired', () => unsigned(claimsOf(app, { exp: now() - 60 })), /expired/],
    ['is not valid yet', () => signed({ nbf: now() + 600 }), /nbf/],
    ['has another iss', () => signed({ iss: 'other' }), /iss/],
    ['is meant for another provider', () => signed({ aud: 'https://other.example' }), /aud/],
    ['has another client_id', () => signed({ client_id: 'other' }), /client_id that differs/],
    ['has another response_type', () => signed({ response_type: 'token' }), /response_type that differs/],
    ['holds a request', () => signed({ request: unsigned({}) }), /must not hold/],
    ['holds a request_uri', () => signed({ request_uri: 'urn:example:other' }), /must not hold/],
    ['is encrypted around a bad signature', async () => encrypted(`${(await signed()).slice(0, -8)}AAAAAAAA`), /wrong/],
    ['is encrypted to another key', async () => encrypted(await signed(), {}, (await newKey('RS256')).jwk), /decrypt/],
    ['uses a cipher that is not advertised', async () => encrypted(await signed(), { enc: 'A192GCM' }), /algorithm/],
    ['uses a key wrap that is not advertised', async () => encrypted('{}', { alg: 'RSA-OAEP-512' }), /algorithm/],
  ])('an object that %s is refused, with the state from outside it', async (_fault, make, cause) => {
    await expectRefused(await make(), cause)
  })

  test("a refused object's own redirect_uri is not believed", async () => {
    const page = await visitor.open(app.url({ request: await signed({ iss: 'other' }), redirect_uri: undefined }))

    expectErrorPage(page, /invalid_request_object/)
  })

  test.each([
    ['inside a good object', async (redirect_uri) => ({ request: await signed({ redirect_uri }) })],
    ['beside a bad object', (redirect_uri) => ({ request: 'junk', redirect_uri })],
  ])('an unregistered redirect_uri %s gets an error page', async (_where, make) => {
    expectErrorPage(await visitor.open(app.url(await make(`${REDIRECT_URI}/other`))), /invalid_redirect_uri/)
  })

  test('an object cannot be presented as a client assertion', async () => {
    const client = await newWebApp(assent, PRIVATE_KEY_JWT, key)
    const client_assertion = await signed({ sub: client.id, jti: 'once', exp: now() + 60 }, client)

    expectError(await client.post('/introspect', { token: 'any', client_assertion }), 401, 'invalid_client', /request/)
  })

  test.each([
    ['sub as one of values', { id_token: { sub: { values: ['other'] } } }, 'login_required'],
    ['sub at UserInfo', { userinfo: { sub: { value: 'other' } } }, 'login_required'],
    ['two subjects', { id_token: { sub: { values: ['other', 'another'] } } }, 'invalid_request'],
    ['an essential acr as a number', { id_token: { acr: { essential: true, values: [3] } } }, 'invalid_request'],
    ['an acr too long to carry in a form', { id_token: { acr: { value: 'x'.repeat(256) } } }, 'invalid_request'],
    ['too many acr values', { id_token: { acr: { values: [...'123456789abcdefghijkl'] } } }, 'invalid_request'],
  ])('claims that ask for %s are not passed over', async (_what, claims, error) => {
    await visitor.complete(app.url())

    expectSentBack(await visitor.open(app.url({ prompt: 'none', request: unsigned({ claims }) })), error)
  })

  // Core §5.5.1
  test('a claim that is asked for with a value is left out unless it has that value', async () => {
    const id_token = { name: { value: visitor.user.name }, email: { value: 'other@example.com' } }
    const { claims } = await expectUsed({ request: await signed({ claims: { id_token } }) })

    expect([claims.name, claims.email]).toEqual([visitor.user.name, undefined])
  })
})

describe('a client that registered an algorithm', () => {
  test('must use it in any object that it sends', async () => {
    const client = await newWebApp(assent, { request_object_signing_alg: 'ES256' }, key)

    await expectUsed({ request: await signed({}, client) }, client)
    await expectSignIn(client, visitor)
    await expectRefused(unsigned(claimsOf(client)), /must be signed with ES256/, client)
    await expectRefused(await encrypted(JSON.stringify(claimsOf(client))), /must be signed with ES256/, client)
    await expectRefused(await signWithSecret(client.secret, claimsOf(client)), /must be signed with ES256/, client)
  })
})

describe('require_signed_request_object', () => {
  test('refuses a request with no object, or with an unsigned one', async () => {
    const client = await newWebApp(assent, STRICT, key)

    expectSentBack(await visitor.open(client.url()), 'invalid_request', /signed request object/)
    await expectRefused(unsigned(claimsOf(client)), /must be signed/, client)
    await expectRefused(await encrypted(unsigned(claimsOf(client))), /must be signed/, client)
  })

  test('ignores every parameter outside the signature', async () => {
    const client = await newWebApp(assent, STRICT, key)
    await expectUsed({ request: await signed({}, client), response_mode: 'fragment', id_token_hint: 'junk' }, client)
  })
})

describe('by reference', () => {
  const open = (request_uri, client = app) => visitor.open(client.url({ request_uri }))

  test.each([
    ['unsigned', () => unsigned(claimsOf(app))],
    ['signed', () => signed()],
    ['encrypted', async () => encrypted(await signed())],
    [
      'wrapped in lines, after a byte-order mark',
      async () => `\uFEFF${(await signed()).replace(/.{64}/g, '$&\r\n')}\n`,
    ],
  ])('a file that is %s is used', async (_how, make) => {
    await expectUsed({ request_uri: (await publishRequest(await make())).url })
  })

  test('a file is fetched for each request, unless a fragment names its version', async () => {
    const file = await publishRequest()
    const stateAt = async (fragment, state) => {
      file.jwt = await signed({ state })
      return (await visitor.complete(app.url({ request_uri: file.url + fragment }))).result.state
    }

    expect([await stateAt('', 'a'), await stateAt('', 'b')]).toEqual(['a', 'b'])
    expect([await stateAt('#1', 'c'), await stateAt('#1', 'd'), await stateAt('#2', 'e')]).toEqual(['c', 'c', 'e'])
    expect(file.calls.map(({ method, path }) => `${method} ${path}`)).toEqual(Array(4).fill('GET /callback'))
  })

  test('a failed fetch is not cached', async () => {
    const { url } = await startEndpoint(503, { status: 200, body: await signed() })

    expectSentBack(await open(`${url}#1`), 'invalid_request_uri', /503/)
    await expectUsed({ request_uri: `${url}#1` })
  })

  test('a cached file is fetched and verified again for each client', async () => {
    const file = await publishRequest(await key.sign(INNER))
    await expectUsed({ request_uri: `${file.url}#1` })
    const other = await newWebApp(assent, {}, await newKey('ES256', key.kid))

    expectSentBack(await open(`${file.url}#1`, other), 'invalid_request_object', /wrong signature/)
    expect(file.calls).toHaveLength(2)
  })

  test('a client that registered request_uris may use only those, in any version', async () => {
    const file = await publishRequest(unsigned(INNER))
    const client = await newWebApp(assent, { request_uris: [`${file.url}#1`] })

    expectSentBack(await open(`${file.url}/other`, client), 'invalid_request_uri', /request_uris/)
    expect(file.calls).toEqual([])
    await expectUsed({ request_uri: `${file.url}#2` }, client)
  })

  test.each([
    ['is missing', 404, 'invalid_request_uri', /404/],
    ['has moved', { status: 302, headers: { location: '/moved' } }, 'invalid_request_uri', /302/],
    ['is too large', { status: 200, body: 'x'.repeat(65 * 1024) }, 'invalid_request_uri', /64 KB/],
    ['is empty', { status: 200 }, 'invalid_request_uri', /well-formed/],
    ['is a web page', { status: 200, body: '<html>Not found. Sorry. Go back</html>' }, 'invalid_request_uri', /JWT/],
    ['is JSON', { status: 200, body: '{"scope":"openid"}' }, 'invalid_request_uri', /JWT/],
    ['is cut short', { status: 200, body: `${unsigned(INNER).slice(0, 30)}.` }, 'invalid_request_uri', /JWT/],
    [
      'holds an expired object',
      { status: 200, body: unsigned({ ...INNER, exp: 1 }) },
      'invalid_request_object',
      /expired/,
    ],
  ])('a file that %s is refused', async (_fault, answer, error, cause) => {
    const { url, calls } = await startEndpoint(answer)

    expectSentBack(await open(url), error, cause)
    expect(calls).toHaveLength(1)
  })

  test('nothing is fetched for a URL that is too long or has credentials, or beside a request', async () => {
    const { url, calls } = await publishRequest(unsigned(INNER))

    expectSentBack(await open(`${url}?${'x'.repeat(2048)}`), 'invalid_request_uri', /longer/)
    expectSentBack(await open(url.replace('//', '//name:word@')), 'invalid_request_uri', /credentials/)
    expectSentBack(await visitor.open(app.url({ request_uri: url, request: 'x' })), 'invalid_request', /not both/)
    expect(calls).toEqual([])
  })

  // The local stack may call loopback, so this one goes to the function, with a resolver that leads to our own server.
  test.each([
    ['http', /must use https/],
    ['https', /private address/],
  ])('a deployed provider does not follow an %s name to a private address', async (scheme, cause) => {
    const { origin, calls } = await publishRequest(unsigned(INNER))
    const outbound = new Outbound('https://assent.example', async () => [{ address: '127.0.0.1', family: 4 }])
    const sent = new RequestParameters([['request_uri', `${scheme}://files.example:${new URL(origin).port}/`]])
    const unlimited = { quotas: { take: async () => true }, settings: { limits: {} }, vault: { digest: () => '' } }

    await expect(
      assembleParameters(sent, app, { outbound, ...unlimited }, { sourceIp: '192.0.2.1' }),
    ).rejects.toMatchObject({
      code: 'invalid_request_uri',
      message: expect.stringMatching(cause),
    })
    expect(calls).toEqual([])
  })
})
