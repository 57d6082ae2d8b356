import { decodeJwt } from 'jose'
import { beforeAll, describe, expect, test } from 'vitest'
import { RequestParameters } from '../../lib/base/http/parameters.ts'
import { PartyKeys } from '../../lib/data/keys/party-keys.ts'
import { readAuthorizationRequest } from '../../lib/handlers/authorize/request.ts'
import { assembleParameters } from '../../lib/handlers/authorize/request-object.ts'
import { readReturnAddress } from '../../lib/handlers/authorize/response.ts'
import { ageSession } from '../support/ageing.ts'
import { useAssent } from '../support/assent.ts'
import { bodyOf, expectError, send } from '../support/http.ts'
import { PRIVATE_KEY_JWT } from '../support/jwts.ts'
import { newKey } from '../support/keys.ts'
import { expectErrorPage, expectSentBack, expectSignIn, unsigned } from '../support/plans.ts'
import { newVisitor, newWebApp, REDIRECT_URI, WEB_APP } from '../support/web-app.ts'
// From OpenID Connect Standard 1.0, draft 13, §2.3.1.2 and §2.3.5.1.
import printed from './draft-13-examples.json'

const assent = useAssent()
const DRAFT = { profile: 'connect-2012' }

let key
let app
let standard
let visitor
let otherVisitor
beforeAll(async () => {
  key = await newKey('RS256')
  ;[app, standard] = await Promise.all([newWebApp(assent, DRAFT, key), newWebApp(assent, {}, key)])
  ;[visitor, otherVisitor] = await Promise.all([newVisitor(assent, { email_verified: true }), newVisitor(assent)])
  for (const client of [app, standard]) await visitor.complete(client.url())
})

const userInfo = (bearer, query = '?schema=openid') => send(`${assent.issuer}/userinfo${query}`, { bearer })
const silently = (client, more) => visitor.open(client.url({ prompt: 'none', ...more }))

describe('the subject', () => {
  test.each(['code', 'id_token token', 'code id_token'])('is also user_id, for %s', async (response_type) => {
    const { claims, access_token } = await expectSignIn(app, visitor, { response_type })
    const { sub } = visitor.user

    expect(claims).toMatchObject({ sub, user_id: sub })
    expect(bodyOf(await userInfo(access_token))).toEqual({ sub, user_id: sub })
  })

  test('is pairwise under both names for a pairwise client', async () => {
    const { claims } = await expectSignIn(await newWebApp(assent, { ...DRAFT, subject_type: 'pairwise' }), visitor)

    expect(claims.user_id).toBe(claims.sub)
    expect(claims.user_id).not.toBe(visitor.user.sub)
  })

  test('is only sub for a standard client', async () => {
    const { claims, access_token } = await expectSignIn(standard, visitor)

    expect(claims).not.toHaveProperty('user_id')
    expect(bodyOf(await userInfo(access_token, ''))).toEqual({ sub: visitor.user.sub })
  })
})

describe('the hint id_token', () => {
  test('lets its own user through', async () => {
    const { id_token } = await app.signIn(visitor)

    expect((await silently(app, { id_token })).result).toHaveProperty('code')
  })

  test.each([
    ['alone', {}],
    ["beside a request object's own id_token", { request: unsigned({ id_token: { max_age: 600 } }) }],
  ])('for another user is session_selection_required, %s', async (_how, more) => {
    const { id_token } = await app.signIn(otherVisitor)

    expectSentBack(await silently(app, { id_token, ...more }), 'session_selection_required')
  })

  test('means nothing from a standard client, whose id_token_hint gets login_required', async () => {
    const { id_token } = await standard.signIn(otherVisitor)

    expect((await silently(standard, { id_token })).result).toHaveProperty('code')
    expectSentBack(await silently(standard, { id_token_hint: id_token }), 'login_required')
  })
})

describe('a request object', () => {
  const asking = unsigned({ userinfo: { claims: { email: null } }, id_token: { claims: { name: null } } })

  test('asks for claims in userinfo.claims and id_token.claims', async () => {
    const { claims, access_token } = await expectSignIn(app, visitor, { request: asking })
    const { sub, name, email } = visitor.user

    expect([claims.name, claims.email]).toEqual([name, undefined])
    expect(bodyOf(await userInfo(access_token))).toEqual({ sub, user_id: sub, email })
  })

  test('of a standard client asks for nothing that way', async () => {
    const { claims, access_token } = await expectSignIn(standard, visitor, { request: asking })

    expect(claims).not.toHaveProperty('name')
    expect(bodyOf(await userInfo(access_token))).toEqual({ sub: visitor.user.sub })
  })

  test('asks for birthday and updated_time by name, which a standard client cannot', async () => {
    const born = await newVisitor(assent, { birthdate: '1972-06-23' })
    const wanted = { birthday: { value: '06/23/1972' }, updated_time: null }
    const request = unsigned({ userinfo: { claims: wanted }, id_token: { claims: wanted } })
    const { claims, access_token } = await expectSignIn(app, born, { request })
    const expected = { birthday: '06/23/1972', updated_time: new Date(born.user.updated_at * 1000).toISOString() }

    expect(claims).toMatchObject(expected)
    expect(bodyOf(await userInfo(access_token))).toEqual({ sub: born.user.sub, user_id: born.user.sub, ...expected })
    const other = await expectSignIn(standard, born, { claims: JSON.stringify({ userinfo: wanted }) })
    expect(bodyOf(await userInfo(other.access_token))).toEqual({ sub: born.user.sub })
  })

  test('limits the age of the sign-in with id_token.max_age', async () => {
    const within = (max_age) => silently(app, { request: unsigned({ id_token: { max_age } }) })
    await ageSession(visitor, 100)

    expect((await within(1000)).result).toHaveProperty('code')
    expectSentBack(await within(50), 'login_required')
  })

  test('may insist on a user_id, or on an acr', async () => {
    const insisting = (claims) => silently(app, { request: unsigned({ id_token: { claims } }) })

    expect((await insisting({ user_id: { value: visitor.user.sub } })).result).toHaveProperty('code')
    expectSentBack(await insisting({ user_id: { value: otherVisitor.user.sub } }), 'session_selection_required')
    expectSentBack(await insisting({ acr: { essential: true, values: ['3'] } }), 'unmet_authentication_requirements')
  })

  test.each(['scope', 'state', 'nonce', 'redirect_uri', 'response_type', 'client_id', 'id_token'])(
    'is refused if its %s differs from the one outside',
    async (name) => {
      const page = await visitor.open(app.url({ id_token: 'outer', request: unsigned({ [name]: 'inner' }) }))

      expectSentBack(page, 'invalid_openid_request_object', new RegExp(`${name} that differs`))
    },
  )

  test('may hold parameters that are not outside, though never scope alone', async () => {
    const request = unsigned(app.parameters())

    await expectSignIn(app, visitor, {}, { url: app.url({ request, state: undefined, nonce: undefined }) })
    expectSentBack(await visitor.open(app.url({ request, scope: undefined })), 'invalid_request', /scope/)
  })

  test('that is malformed is invalid_openid_request_object', async () => {
    expectSentBack(await visitor.open(app.url({ request: 'junk' })), 'invalid_openid_request_object')
  })
})

test('UserInfo needs schema=openid, in the query or the form', async () => {
  const { access_token } = await app.signIn(visitor)

  expect((await send(`${assent.issuer}/userinfo`, { form: { access_token, schema: 'openid' } })).status).toBe(200)
  for (const query of ['', '?schema=other']) {
    const response = await userInfo(access_token, query)
    expectError(response, 400, 'invalid_schema')
    expect(response.headers.get('www-authenticate')).toMatch(/^Bearer .*error="invalid_schema"/)
  }
})

test('a client assertion may name its client in prn, in this profile alone', async () => {
  const redeemWithPrn = async (metadata) => {
    const client = await newWebApp(assent, { ...PRIVATE_KEY_JWT, ...metadata }, key)
    const { code } = (await visitor.complete(client.url())).result
    return client.redeem(code, await client.assertion({ sub: undefined, prn: client.id }))
  }

  expect(bodyOf(await redeemWithPrn(DRAFT))).toHaveProperty('id_token')
  expectError(await redeemWithPrn({}), 401, 'invalid_client', /sub/)
})

describe('the refresh_token grant type', () => {
  const LASTS = 'Keep this access without asking again'

  test('is enough for a refresh token, and the person is shown that the access lasts', async () => {
    const own = await newWebApp(assent, { ...DRAFT, scope: 'openid' })
    expect((await visitor.open(own.url({ response_type: 'id_token token' }))).words).not.toContain(LASTS)
    expect((await visitor.open(own.url())).words).toContain(LASTS)

    const { scope, refresh_token } = await own.signIn(visitor)
    expect(scope).toBe('openid offline_access')
    expect((await own.refresh(refresh_token)).status).toBe(200)
    expect(await standard.signIn(visitor)).not.toHaveProperty('refresh_token')
  })

  test('gives none under an earlier consent that did not cover it, and prompt=none still works', async () => {
    const own = await newWebApp(assent, DRAFT)
    await visitor.complete(own.url({ response_type: 'id_token' }))

    const tokens = bodyOf(await own.redeem((await silently(own)).result.code))
    expect([tokens.scope, tokens.refresh_token]).toEqual(['openid', undefined])
    expectSentBack(await silently(own, { scope: 'openid offline_access' }), 'consent_required')
    expectSentBack(await silently(own, { scope: 'openid email' }), 'consent_required')
    expect((await visitor.complete(own.url())).steps).toEqual(['consent'])
    expect(await own.signIn(visitor, { prompt: 'none' })).toHaveProperty('refresh_token')
  })
})

test('a refresh gives no ID token, and may not be cached', async () => {
  const response = await app.refresh((await app.signIn(visitor, { scope: 'openid offline_access' })).refresh_token)

  expect(Object.keys(bodyOf(response))).toEqual(expect.arrayContaining(['access_token', 'refresh_token']))
  expect(response.body).not.toHaveProperty('id_token')
  expect(Object.fromEntries(response.headers)).toMatchObject({ 'cache-control': 'no-store', pragma: 'no-cache' })
})

test('invalid_redirect_uri is shown on the error page', async () => {
  expectErrorPage(await visitor.open(app.url({ redirect_uri: `${REDIRECT_URI}/other` })), /invalid_redirect_uri/)
})

// Assent chooses each client_id, so the printed tokens go to the functions and only their claims through HTTP.
describe("the draft's examples", () => {
  const { userinfo: _userinfo, id_token: _idToken, ...signedParameters } = decodeJwt(printed.request_object)
  const jwks = { keys: [{ kty: 'RSA', n: Buffer.from(printed.modulus, 'hex').toString('base64url'), e: 'AQAB' }] }
  const redirect_uris = [signedParameters.redirect_uri]
  const client = { id: 's6BhdRkqt3', metadata: { ...WEB_APP, ...DRAFT, jwks, redirect_uris } }
  const issuedAt = 1_311_280_970_000
  const now = () => issuedAt
  const provider = { issuer: 'http://server.example.com', now, partyKeys: new PartyKeys(undefined, now) }
  const sent = (more) =>
    new RequestParameters(Object.entries({ ...signedParameters, request: printed.request_object, ...more }))

  /** The same signature under claims that differ in one value. */
  function altered(jwt) {
    const payload = Buffer.from(JSON.stringify({ ...decodeJwt(jwt), nonce: 'other' })).toString('base64url')
    return jwt.replace(/\..*\./, `.${payload}.`)
  }

  test('the request object verifies under the printed modulus, and is read in full', async () => {
    const parameters = await assembleParameters(sent(), client, provider, { sourceIp: '127.0.0.1' })
    const request = await readAuthorizationRequest(parameters, readReturnAddress(parameters, client), client, provider)

    expect(request).toMatchObject({
      redirect_uri: 'https://client.example.com/cb',
      response_type: ['code', 'id_token'],
      scope: ['openid', 'profile', 'offline_access'],
      state: 'af0ifjsldkj',
      nonce: 'n-0S6_WzA2Mj',
      claims: { id_token: {}, userinfo: { name: [], nickname: [], email: [], email_verified: [], picture: [] } },
      not_before: issuedAt - 86_400_000,
      acr: { values: ['2'], essential: false },
    })
  })

  test.each([
    ['once altered', { request: altered(printed.request_object), nonce: 'other' }, /wrong signature/],
    ['beside the printed redirect_uri', { redirect_uri: 'https://client.example.org/cb' }, /redirect_uri that differs/],
    ['beside the printed scope', { scope: 'openid' }, /scope that differs/],
  ])('the request object is refused %s', async (_when, more, cause) => {
    await expect(assembleParameters(sent(more), client, provider, { sourceIp: '127.0.0.1' })).rejects.toMatchObject({
      code: 'invalid_openid_request_object',
      message: expect.stringMatching(cause),
    })
  })

  test('the ID token verifies under the printed modulus, unless it is altered or late', async () => {
    const checks = { algorithms: ['RS256'], issuer: provider.issuer, audience: client.id }
    const verify = (jwt, at) => provider.partyKeys.verify(jwt, { jwks }, { ...checks, currentDate: new Date(at) })

    expect(await verify(printed.id_token, issuedAt)).toMatchObject({ user_id: '248289761001', nonce: 'n-0S6_WzA2Mj' })
    await expect(verify(altered(printed.id_token), issuedAt)).rejects.toThrow(/signature/)
    await expect(verify(printed.id_token, Date.now())).rejects.toThrow(/exp/)
  })

  test('the request, signed again, gets the claims that it asks for and an ID token of the printed shape', async () => {
    const own = await newWebApp(assent, { ...DRAFT, redirect_uris, request_object_signing_alg: 'RS256' }, key)
    const request = await key.sign({ ...decodeJwt(printed.request_object), client_id: own.id }, { kid: undefined })
    const { page, access_token } = await expectSignIn(own, visitor, { ...signedParameters, client_id: own.id, request })
    const { sub, name, email } = visitor.user

    expect(bodyOf(await userInfo(access_token))).toMatchObject({ user_id: sub, name, email, email_verified: true })
    expect(decodeJwt(page.result.id_token)).toMatchObject({
      ...decodeJwt(printed.id_token),
      ...{ iss: assent.issuer, aud: own.id, user_id: sub, exp: expect.any(Number), iat: expect.any(Number), acr: '2' },
    })
  })

  test('the ID token is no hint here, as printed or signed again by a client', async () => {
    const again = await key.sign({ ...decodeJwt(printed.id_token), iss: assent.issuer, aud: app.id }, { typ: 'JWT' })

    for (const id_token of [printed.id_token, again]) {
      expectSentBack(await silently(app, { id_token }), 'invalid_request', /no known key/)
    }
  })
})
