import { UnsecuredJWT } from 'jose'
import * as oidc from 'openid-client'
import { beforeAll, describe, expect, test } from 'vitest'
import { awsError } from '../../infra/local/aws-call.ts'
import { agedCode, alterItems } from '../support/ageing.ts'
import { useAssent } from '../support/assent.ts'
import { basic, bodyOf, expectError } from '../support/http.ts'
import { SIGNS } from '../support/jwts.ts'
import { newKey, now } from '../support/keys.ts'
import { CIBA } from '../support/relying-party.ts'
import { newVisitor } from '../support/web-app.ts'
import {
  asking,
  KEY,
  newConsumer,
  OFFLINE,
  OTHER_PURPOSE,
  objectClaims,
  PURPOSE,
  registeredClaims,
  SCOPE,
} from './camara.ts'

// Appendix A of CAMARA's Security and Interoperability Profile, table by table.
// In a form or a query, an empty array leaves its parameter out.

const assent = useAssent()
const foreignKey = await newKey('ES256', KEY.kid)
let client, other, ownOnly, signer, visitor, user
beforeAll(async () => {
  client = await newConsumer(assent)
  other = await newConsumer(assent)
  signer = await newConsumer(assent, SIGNS)
  const own = { grant_types: ['client_credentials'], response_types: [], backchannel_token_delivery_mode: undefined }
  ownOnly = await newConsumer(assent, own)
  visitor = await newVisitor(assent)
  user = visitor.user
  await client.signIn(visitor, { scope: OFFLINE })
})

const BAD_SCOPES = [
  ['invalid_request', { scope: [] }, /scope is required/],
  ['invalid_request', { scope: `${PURPOSE} phone` }, /phone needs openid/],
  ['invalid_scope', { scope: 'openid sim-swap:check' }, /exactly one purpose/],
  ['invalid_scope', { scope: `${SCOPE} ${OTHER_PURPOSE}` }, /exactly one purpose/],
  ['invalid_scope', { scope: 'openid dpv:' }, /exactly one purpose/],
  ['invalid_scope', { scope: 'openid dpv:Advertising' }, /not registered/],
  ['invalid_scope', { scope: `${SCOPE} location:read` }, /not registered/],
]

describe('the authorization endpoint', () => {
  const open = (more, sender = client) => visitor.open(sender.url({ scope: SCOPE, ...more }))
  const expectRedirect = (page, error, cause = /./, status = 302) => {
    expect({ status: page.status, ...page.result }).toMatchObject({ status, error, state: 'the state' })
    expect(page.result.error_description).toMatch(cause)
  }

  test.each([
    { redirect_uri: [] },
    { redirect_uri: 'https://client.example/other' },
    { client_id: [] },
    { client_id: 'nobody' },
  ])('tells the person, and redirects nowhere, for %j', async (more) => {
    expect(await open(more)).toMatchObject({ status: 400, location: null, step: 'notice' })
  })

  test.each([
    ...BAD_SCOPES,
    ['invalid_request', { scope: PURPOSE, claims: '{"userinfo":{"phone_number":null}}' }, /needs the scope openid/],
    ['invalid_request', { max_age: 'soon' }, /max_age/],
    ['invalid_request', { code_challenge: 'a'.repeat(43), code_challenge_method: 'plain' }, /S256/],
    ['unsupported_response_type', { response_type: 'device' }, /response_type/],
    ['consent_required', { scope: `openid ${OTHER_PURPOSE}`, prompt: 'none' }, /not allowed/],
  ])('redirects with %s for %j', async (error, more, cause) => expectRedirect(await open(more), error, cause))

  test('redirects with unauthorized_client for a client without the code flow', async () => {
    expectRedirect(await open({}, ownOnly), 'unauthorized_client')
  })

  test('redirects with access_denied when the person refuses', async () => {
    const page = await visitor.submit(await open({ prompt: 'consent' }), { decision: 'deny' })
    expectRedirect(page, 'access_denied', /denied/, 303)
  })

  test.each([
    ...['iss', 'aud', 'iat', 'exp', 'jti'].map((name) => [`no ${name}`, () => ({ [name]: undefined }), `no ${name}`]),
    ['another issuer', () => ({ iss: other.id }), /iss/],
    ['the audience of another endpoint', () => ({ aud: `${assent.issuer}/token` }), /aud/],
    ['an iat in the future', (iat) => ({ iat: iat + 120 }), /future/],
    ['a life of 301 seconds', (iat) => ({ iat, exp: iat + 301 }), /300 seconds/],
    ['another scope', () => ({ scope: OFFLINE }), /same scope/],
    ['no redirect_uri', () => ({ redirect_uri: undefined }), /same redirect_uri/],
    ['no response_type', () => ({ response_type: undefined }), /same response_type/],
    ['no client_id', () => ({ client_id: undefined }), /same client_id/],
  ])('redirects with invalid_request_object for one with %s', async (_, claims, cause) => {
    const request = await KEY.sign(objectClaims(client, claims(now())))
    expectRedirect(await open({ request }), 'invalid_request_object', cause)
  })

  test.each([
    ['unsigned', (claims) => new UnsecuredJWT(claims).encode(), /must be signed/],
    ['signed by another key', foreignKey.sign, /wrong signature/],
  ])('redirects with invalid_request_object for one that is %s', async (_, sign, cause) => {
    expectRedirect(await open({ request: await sign(objectClaims(client)) }), 'invalid_request_object', cause)
  })

  test('redirects with invalid_request if scope is only inside the request object', async () => {
    expectRedirect(await open({ request: await KEY.sign(objectClaims(client)), scope: [] }), 'invalid_request', /scope/)
  })

  // The table has a redirect for the next two tests' faults. Assent shows a page, as it does to every client.
  test('sends a repeated parameter back as invalid_request', async () => {
    expect((await open({ scope: [SCOPE, SCOPE] })).result.error).toBe('invalid_request')
  })

  test.each([
    [500, 'ValidationException'],
    [503, 'ThrottlingException'],
  ])('shows a page with the status %i when the table answers %s', async (status, name) => {
    assent.backstage.intercept({ function: 'authorize', operation: 'PutItem' }, (call) => awsError(call, 400, name))
    expect(await open()).toMatchObject({ status, location: null })
  })
})

describe.each([
  ['/bc-authorize', () => asking(user)],
  ['/token', () => ({ grant_type: 'client_credentials', scope: 'sim-swap:check' })],
])('%s answers 401 invalid_client', (path, form) => {
  test.each([
    ['an unknown client', () => ({ iss: 'nobody', sub: 'nobody' }), /no known client/],
    ['another audience', () => ({ aud: 'https://other.example' }), /aud/],
    ['a life of 301 seconds', (at) => ({ iat: at - 100, exp: at + 201 }), /300 seconds/],
    ['no iat and a distant exp', (at) => ({ exp: at + 400 }), /300 seconds/],
    ['a short life in the future', (at) => ({ iat: at + 600, exp: at + 660 }), /future/],
  ])('for an assertion with %s', async (_, claims, cause) => {
    const assertion = await client.assertion(claims(now()))
    expectError(await client.send(path, { form: { ...form(), ...assertion } }), 401, 'invalid_client', cause)
  })

  test('with no authentication, or with a secret', async () => {
    expectError(await client.send(path, { form: { ...form(), client_id: client.id } }), 401, 'invalid_client')
    expectError(await client.send(path, { form: form(), headers: basic(client.id, 'guess') }), 401, 'invalid_client')
  })
})

describe('the backchannel authentication endpoint', () => {
  test.each([
    ...BAD_SCOPES,
    ['invalid_request', { scope: [SCOPE, SCOPE] }, /more than once/],
    ['invalid_request', { login_hint: [] }, /send login_hint/],
    ['invalid_request', { login_hint: [], id_token_hint: 'a.b.c' }, /no other hint/],
    ['invalid_request', { login_hint_token: 'a.b.c' }, /no other hint/],
    ['unknown_user_id', { login_hint: 'tel:+12025550199' }, /no known user$/],
    ['unknown_user_id', { login_hint: 'ipport:192.0.2.1:16790' }, /no known user$/],
    ['unknown_user_id', { login_hint: 'operatortoken:with-no-webhook' }, /no known user$/],
  ])('answers 400 %s for %j', async (error, more, cause) => {
    expectError(await client.post('/bc-authorize', asking(user, more)), 400, error, cause)
  })

  test('answers 400 unauthorized_client to a client without the grant type', async () => {
    expectError(await ownOnly.post('/bc-authorize', asking(user)), 400, 'unauthorized_client')
  })

  test.each([
    ['is signed by another key', {}, /wrong signature/, foreignKey],
    ['is for another audience', { aud: 'https://other.example/bc-authorize' }, /aud/, KEY],
    ['has expired', { exp: 1 }, /expired/, KEY],
  ])('answers 400 invalid_request_object for one that %s', async (_, claims, cause, key) => {
    const request = await key.sign({ ...registeredClaims(signer, '/bc-authorize'), ...asking(user), ...claims })
    expectError(await signer.post('/bc-authorize', { request }), 400, 'invalid_request_object', cause)
  })

  test('answers 400 invalid_request_object to a client that signs, and registered no algorithm', async () => {
    const request = await KEY.sign({ ...registeredClaims(client, '/bc-authorize'), ...asking(user) })
    expectError(await client.post('/bc-authorize', { request }), 400, 'invalid_request_object', /must register/)
  })

  test('answers 403 access_denied once the person has blocked the client', async () => {
    const annoyed = await assent.newUser()
    await client.start(annoyed, asking(annoyed))
    await assent.answer(annoyed, { decision: 'deny', unwanted: true })
    expectError(await client.request(annoyed, asking(annoyed)), 403, 'access_denied')
  })
})

describe('the token endpoint answers 400', () => {
  test.each([
    ['invalid_request', { grant_type: [] }, /grant_type is required/],
    ['invalid_request', { scope: [] }, /scope is required/],
    ['invalid_request', { scope: [PURPOSE, PURPOSE] }, /more than once/],
    ['invalid_request', { grant_type: CIBA }, /auth_req_id is required/],
    ['unsupported_grant_type', { grant_type: 'password' }, /grant_type/],
    ['unsupported_grant_type', { grant_type: 'urn:ietf:params:oauth:grant-type:jwt-bearer' }, /grant_type/],
    ['invalid_scope', { scope: 'location:read' }, /not registered/],
    ['invalid_scope', { scope: `${PURPOSE} ${OTHER_PURPOSE}` }, /exactly one purpose/],
    ['invalid_grant', { grant_type: 'authorization_code', code: 'junk' }, /not an authorization code/],
    ['invalid_grant', { grant_type: CIBA, auth_req_id: 'junk' }, /not an auth_req_id/],
    ['invalid_grant', { grant_type: 'refresh_token', refresh_token: 'junk' }, /not a refresh token/],
  ])('%s for %j', async (error, more, cause) => {
    const form = { grant_type: 'client_credentials', scope: 'sim-swap:check', ...more }
    expectError(await client.post('/token', form), 400, error, cause)
  })

  test('unauthorized_client for a grant type that the client lacks', async () => {
    expectError(await ownOnly.poll('any'), 400, 'unauthorized_client')
  })

  const withdrawConsent = async () => visitor.submit(await visitor.open('/account'), { revoke: client.id })

  test("invalid_grant for a code that has expired, is another client's, breaks its terms or is revoked", async () => {
    const code_verifier = oidc.randomPKCECodeVerifier()
    const pkce = { code_challenge: await oidc.calculatePKCECodeChallenge(code_verifier), code_challenge_method: 'S256' }
    const { code } = (await visitor.complete(client.url({ scope: SCOPE, ...pkce }))).result
    const refused = async (response, cause) => expectError(await response, 400, 'invalid_grant', cause)

    await refused(client.redeem(agedCode(client, code, 61), { code_verifier }), /expired/)
    await refused(other.redeem(code, { code_verifier }), /of this client/)
    await refused(client.redeem(code, { code_verifier, redirect_uri: 'https://client.example/' }), /redirect_uri/)
    await refused(client.redeem(code, { code_verifier: 'a'.repeat(43) }), /does not match/)
    await withdrawConsent()
    await refused(client.redeem(code, { code_verifier }), /withdrawn/)
  })

  test('authorization_pending, slow_down and access_denied as a request goes its way', async () => {
    const asked = await assent.newUser()
    const id = await client.start(asked, asking(asked))
    expectError(await other.poll(id), 400, 'invalid_grant')
    expectError(await client.poll(id), 400, 'authorization_pending')
    // However slow the machine, the next poll is then early.
    await alterItems(assent, `inbox#${asked.sub}`, ({ polled_at }) => polled_at && { polled_at: polled_at + 60_000 })
    expectError(await client.poll(id), 400, 'slow_down')
    await assent.deny(asked)
    expectError(await client.poll(id), 400, 'access_denied')
  })

  test('expired_token for a request that has run out, and invalid_grant for one that was redeemed', async () => {
    const asked = await assent.newUser()
    const id = await client.start(asked, asking(asked))
    expectError(await client.poll(agedCode(client, id, 301, 'auth_req_id')), 400, 'expired_token')
    await assent.approve(asked)
    bodyOf(await client.poll(id))
    expectError(await client.poll(id), 400, 'invalid_grant')
  })

  test("invalid_grant for a refresh token that is another client's, is revoked or has expired", async () => {
    const { refresh_token } = await client.signIn(visitor, { scope: OFFLINE })
    expectError(await other.refresh(refresh_token), 400, 'invalid_grant')
    await withdrawConsent()
    expectError(await client.refresh(refresh_token), 400, 'invalid_grant', /revoked/)
    await alterItems(assent, `grant#${user.sub}`, { expires_at: Date.now() })
    expectError(await client.refresh(refresh_token), 400, 'invalid_grant', /expired/)
  })

  test('invalid_scope for a refresh that adds a scope, changes the purpose or drops it', async () => {
    const { refresh_token } = await client.signIn(visitor, { scope: OFFLINE })
    for (const scope of [`${SCOPE} sim-swap:retrieve-date`, `${OTHER_PURPOSE} sim-swap:check`, 'sim-swap:check']) {
      expectError(await client.refresh(refresh_token, scope), 400, 'invalid_scope')
    }
  })

  test('invalid_grant for a refresh after the client has lost the purpose, or the API', async () => {
    const [lostPurpose, lostApi] = await Promise.all([newConsumer(assent), newConsumer(assent)])
    const tokens = []
    for (const [sender, scope] of [
      [lostPurpose, `openid ${OTHER_PURPOSE} sim-swap:check`],
      [lostApi, `openid ${PURPOSE}`],
    ]) {
      tokens.push((await sender.signIn(visitor, { scope: OFFLINE })).refresh_token)
      bodyOf(await assent.admin('PATCH', `/admin/clients/${sender.id}`, { scope }))
    }
    await assent.backstage.restart('token')

    expectError(await lostPurpose.refresh(tokens[0]), 400, 'invalid_grant', /no longer registered/)
    expectError(await lostApi.refresh(tokens[1]), 400, 'invalid_grant', /no longer registered/)
    expect(bodyOf(await lostApi.refresh(tokens[1], `openid ${PURPOSE}`)).scope).toBe(`openid ${PURPOSE}`)
  })
})
