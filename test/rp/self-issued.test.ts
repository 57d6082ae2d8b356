import { createHash, createPublicKey, generateKeyPair, sign } from 'node:crypto'
import { promisify } from 'node:util'
import { answerSelfIssuedRequest, createSelfIssuedRequest, VerificationError, verifySelfIssuedToken } from 'assent/rp'
import { decodeJwt, decodeProtectedHeader } from 'jose'
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest'

const generate = async (type, options) => (await promisify(generateKeyPair)(type, options)).privateKey
const publicJwk = (key) => createPublicKey(key).export({ format: 'jwk' })
const sha256 = (text) => createHash('sha256').update(text).digest('base64url')
const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url')
const fragmentOf = (url) => Object.fromEntries(new URLSearchParams(new URL(url).hash.slice(1)))

const rsa = await generate('rsa', { modulusLength: 2048 })
const ec = await generate('ec', { namedCurve: 'P-256' })
const p384 = await generate('ec', { namedCurve: 'P-384' })
const shortRsa = await generate('rsa', { modulusLength: 2040 })
const { n, e } = publicJwk(rsa)
const { x, y } = publicJwk(ec)

const redirect_uri = 'https://client.example.org/cb'
const policy_url = 'https://client.example.org/usage/'
const nonce = 'n-0S6_WzA2Mj'
const state = 'af0ifjsldkj'
const NOW = 1311280970

/** The examples of Core §7.5 and OpenID Connect Standard draft 13 §5.5, with a key of our own. */
const COMMON = { iss: 'https://self-issued.me', aud: redirect_uri, nonce, exp: 1311281970, iat: NOW }
const EXAMPLES = {
  core: { ...COMMON, sub: sha256(JSON.stringify({ e, kty: 'RSA', n })), sub_jwk: { kty: 'RSA', n, e } },
  'connect-2012': {
    ...COMMON,
    user_id: sha256(n + e),
    user_jwk: { alg: 'RSA', mod: n, exp: e },
  },
}

/** Signs without jose, which would refuse to make most of the bad tokens. */
function signed(claims, { key = rsa, alg = 'RS256', hash = 'sha256', header = {} } = {}) {
  const input = `${encode({ alg, ...header })}.${encode(claims)}`
  return `${input}.${sign(hash, Buffer.from(input), { key, dsaEncoding: 'ieee-p1363' }).toString('base64url')}`
}

const unsigned = (claims) => `${encode({ alg: 'none' })}.${encode(claims)}.`

function requestWith(changes = {}) {
  const all = { response_type: 'id_token', client_id: redirect_uri, scope: 'openid', state, nonce, ...changes }
  const pairs = Object.entries(all).flatMap(([name, values]) => [values ?? []].flat().map((value) => [name, value]))
  return `openid://?${new URLSearchParams(pairs)}`
}

async function expectFault(promise, type, message) {
  await expect(promise).rejects.toThrow(type)
  await expect(promise).rejects.toThrow(message)
}

beforeAll(() => vi.useFakeTimers({ toFake: ['Date'], now: NOW * 1000 }))
afterAll(() => vi.useRealTimers())

describe.each([
  {
    form: 'core',
    subjectClaim: 'sub',
    keyClaim: 'sub_jwk',
    extra: {},
    write: (jwk) => jwk,
    ecSubject: sha256(`{"crv":"P-256","kty":"EC","x":"${x}","y":"${y}"}`),
  },
  {
    form: 'connect-2012',
    subjectClaim: 'user_id',
    keyClaim: 'user_jwk',
    extra: { policy_url },
    write: ({ kty, n, e, ...rest }) => ({ alg: kty, mod: n, exp: e, ...rest }),
    ecSubject: sha256(`P-256${x}${y}`),
  },
])('the form $form', ({ form, subjectClaim, keyClaim, extra, write, ecSubject }) => {
  const example = EXAMPLES[form]
  const other = form === 'core' ? 'connect-2012' : 'core'
  const verify = (token) => verifySelfIssuedToken(token, { form, redirect_uri, nonce })
  const tokenWith = (changes, options) => signed({ ...example, ...changes }, options)
  const withKey = (jwk, options) => tokenWith({ [keyClaim]: write(jwk) }, options)
  const answer = async (approval, options) => {
    const request = createSelfIssuedRequest({ form, redirect_uri, nonce, state, ...extra, ...options })
    return fragmentOf(await answerSelfIssuedRequest(request, async () => approval))
  }

  test("a token like the specification's example verifies", async () => {
    expect(await verify(signed(example))).toEqual({ subject: example[subjectClaim], claims: COMMON })
  })

  test.each([
    ['RS256', rsa, example[subjectClaim]],
    ['ES256', ec, ecSubject],
  ])('a request is answered with %s and verified', async (alg, key, subject) => {
    const fragment = await answer({ key, claims: { name: 'Zoë' } })
    const claims = { ...COMMON, exp: NOW + 600, name: 'Zoë' }
    expect(fragment).toEqual({ id_token: expect.any(String), state })
    expect(decodeProtectedHeader(fragment.id_token)).toEqual({ alg })
    expect(decodeJwt(fragment.id_token)).toEqual({
      ...claims,
      [subjectClaim]: subject,
      [keyClaim]: write(publicJwk(key)),
    })
    expect(await verify(fragment.id_token)).toEqual({ subject, claims })
  })

  test("an approval's claims cannot replace the protocol's", async () => {
    const claims = { iss: 'a', sub: 'b', user_id: 'c', aud: 'd', nonce: 'e', exp: 1, iat: 2, sub_jwk: {}, user_jwk: {} }
    expect(decodeJwt((await answer({ key: rsa, claims })).id_token)).toEqual({ ...example, exp: NOW + 600 })
  })

  test('only the key in the hint can answer', async () => {
    const hint = { id_token_hint: signed(example) }
    expect(await answer({ key: rsa }, hint)).toHaveProperty('id_token')
    expect(await answer({ key: ec }, hint)).toMatchObject({ error: 'login_required', state })
  })

  test("the other form's subject, which nothing proves, is dropped", async () => {
    expect(await verify(tokenWith(EXAMPLES[other]))).toEqual({ subject: example[subjectClaim], claims: COMMON })
  })

  test.each([
    ['expired 9 seconds ago', { exp: NOW - 9 }],
    ['issued 10 seconds from now', { iat: NOW + 10 }],
    ['issued 610 seconds ago', { iat: NOW - 610 }],
    ['whose key has a kid', { [keyClaim]: { ...example[keyClaim], kid: '1' } }],
  ])('a token %s is accepted', async (_, changes) => {
    expect(await verify(tokenWith(changes))).toHaveProperty('subject', example[subjectClaim])
  })

  const hugeModulus = Buffer.alloc(1025, 255).toString('base64url')
  test.each([
    ['nothing', null, 'is missing'],
    ['text', 'a.b.c', 'not a well-formed JWT'],
    ['an unknown critical header', tokenWith({}, { header: { crit: ['x'], x: 1 } }), 'not a well-formed JWT'],
    ['a long token', tokenWith({ name: 'a'.repeat(12_000) }), 'longer than 16384'],
    ['another issuer', tokenWith({ iss: 'https://op.example.org' }), 'not self-issued'],
    ['the misspelt issuer', tokenWith({ iss: 'https://self-isued.me' }), 'not self-issued'],
    ['another audience', tokenWith({ aud: `${redirect_uri}/2` }), 'has an aud'],
    ['a list of other audiences', tokenWith({ aud: ['https://other.example.org'] }), 'has an aud'],
    ['no audience', tokenWith({ aud: undefined }), 'has an aud'],
    ['the other form', signed(EXAMPLES[other]), `has no ${keyClaim}`],
    ['a key that is null', tokenWith({ [keyClaim]: null }), `has no ${keyClaim}`],
    ['a symmetric key', withKey({ kty: 'oct', k: 'AAAA' }, { alg: 'HS256' }), 'not a well-formed public key'],
    ['a point off the curve', withKey({ ...publicJwk(ec), y: x }), 'not a well-formed public key'],
    ['a private EC key', withKey(ec.export({ format: 'jwk' })), 'holds a private key'],
    [
      'one prime of an RSA key',
      withKey({ ...publicJwk(rsa), p: rsa.export({ format: 'jwk' }).p }),
      'holds a private key',
    ],
    ['a short RSA key', withKey(publicJwk(shortRsa), { key: shortRsa }), 'fewer than 2048 bits'],
    ['a huge RSA key', withKey({ kty: 'RSA', n: hugeModulus, e }), 'more than 8192 bits'],
    ['an exponent of 1', withKey({ kty: 'RSA', n, e: 'AQ' }), 'exponent is not 65537'],
    ["a key's text cut elsewhere", withKey({ kty: 'RSA', n: `${n}A`, e: 'QAB' }), 'exponent is not 65537'],
    ['a padded modulus', withKey({ kty: 'RSA', n: `${n}==`, e }), 'not in canonical base64url'],
    ['another curve', withKey(publicJwk(p384), { key: p384, alg: 'ES384' }), 'neither an RSA nor a P-256 key'],
    ['alg none', `${encode({ alg: 'none' })}.${encode(example)}.`, 'alg other than RS256'],
    ['alg HS256', tokenWith({}, { alg: 'HS256' }), 'alg other than RS256'],
    ['alg RS512', tokenWith({}, { alg: 'RS512', hash: 'sha512' }), 'alg other than RS256'],
    ['RS256 with an EC key', withKey(publicJwk(ec)), 'alg other than ES256'],
    ["another key's signature", tokenWith({}, { key: shortRsa }), 'wrong signature'],
    ["another key's subject", withKey(publicJwk(ec), { key: ec, alg: 'ES256' }), 'not that of its key'],
    ['no subject', tokenWith({ [subjectClaim]: undefined }), 'not that of its key'],
    ['an expired token', tokenWith({ exp: NOW - 10 }), 'has expired'],
    ['no exp', tokenWith({ exp: undefined }), 'has no exp'],
    ['exp as text', tokenWith({ exp: `${NOW + 60}` }), 'exp that is not a number'],
    ['no iat', tokenWith({ iat: undefined }), 'has no iat'],
    ['an old token', tokenWith({ iat: NOW - 611 }), 'more than 600 seconds ago'],
    ['a future iat', tokenWith({ iat: NOW + 11 }), 'iat that is in the future'],
    ['a future nbf', tokenWith({ nbf: NOW + 11 }), 'nbf that is in the future'],
    ['another nonce', tokenWith({ nonce: 'other' }), 'nonce'],
    ['no nonce', tokenWith({ nonce: undefined }), 'nonce'],
  ])('verifying refuses %s', (_, token, message) => expectFault(verify(token), VerificationError, message))
})

describe('verifying', () => {
  test('only Core allows a list of audiences', async () => {
    const aud = ['https://other.example.org', redirect_uri]
    const verify = (form) => verifySelfIssuedToken(signed({ ...EXAMPLES[form], aud }), { form, redirect_uri, nonce })
    expect(await verify('core')).toHaveProperty('claims.aud', aud)
    await expectFault(verify('connect-2012'), VerificationError, 'has an aud')
  })

  test.each([
    ['nonce', { nonce: undefined }, { redirect_uri }],
    ['redirect_uri', { aud: undefined }, { nonce }],
  ])('a lost %s does not match a missing claim', (name, changes, expected) =>
    expectFault(verifySelfIssuedToken(signed({ ...EXAMPLES.core, ...changes }), expected), TypeError, name),
  )
})

describe('building a request', () => {
  const build = (options) => createSelfIssuedRequest({ redirect_uri, nonce, ...options })
  const start =
    'openid://?response_type=id_token&client_id=https%3A%2F%2Fclient.example.org%2Fcb&scope=openid%20profile'

  test("Core's example is reproduced", () => {
    const registration = { logo_uri: 'https://client.example.org/logo.png' }
    expect(build({ scope: 'openid profile', state, registration })).toBe(
      `${start}&state=af0ifjsldkj&nonce=n-0S6_WzA2Mj&registration=%7B%22logo_uri%22%3A%22https%3A%2F%2Fclient.example.org%2Flogo.png%22%7D`,
    )
  })

  test("draft 13's example is reproduced", () => {
    expect(build({ form: 'connect-2012', scope: 'openid profile', state, policy_url })).toBe(
      `${start}&policy_url=https%3A%2F%2Fclient.example.org%2Fusage%2F&state=af0ifjsldkj&nonce=n-0S6_WzA2Mj`,
    )
  })

  test.each([
    ['id_token_hint', {}],
    ['id_token', { form: 'connect-2012', policy_url }],
  ])('the hint is sent as %s', (name, options) => {
    expect(new URL(build({ ...options, id_token_hint: 'a.b.c' })).searchParams.get(name)).toBe('a.b.c')
  })

  test.each([{}, { form: 'connect-2012', policy_url }])('2,048 bytes is the limit for both sides: %o', async (form) => {
    const longest = 'a'.repeat(2049 - build({ ...form, state: 'a' }).length)
    const request = build({ ...form, state: longest })
    const approve = () => ({ key: ec })
    expect(request).toHaveLength(2048)
    expect(fragmentOf(await answerSelfIssuedRequest(request, approve))).toHaveProperty('id_token')
    expect(() => build({ ...form, state: `${longest}a` })).toThrow(RangeError)
    await expectFault(answerSelfIssuedRequest(`${request.slice(0, -1)}é`, approve), VerificationError, '2048 bytes')
  })

  test.each([
    [{ form: 'toString' }, 'form must be'],
    [{ redirect_uri: '/cb' }, 'redirect_uri must be'],
    [{ scope: 'openid2 profile' }, 'scope must include openid'],
    [{ nonce: '' }, 'nonce is required'],
    [{ policy_url }, 'belongs to connect-2012'],
    [{ form: 'connect-2012' }, 'requires policy_url'],
    [{ form: 'connect-2012', policy_url, claims: {} }, 'no registration or claims'],
    [{ form: 'connect-2012', policy_url, registration: {} }, 'no registration or claims'],
  ])('%o is refused', (options, message) => expectFault((async () => build(options))(), TypeError, message))
})

describe('answering a request', () => {
  const answer = (changes, approval = { key: ec }) => answerSelfIssuedRequest(requestWith(changes), () => approval)

  test('the app is told what the client asks', async () => {
    const approve = vi.fn()
    const asked = { registration: { policy_uri: policy_url }, claims: { id_token: { email: null } } }
    const request = createSelfIssuedRequest({ redirect_uri, nonce, scope: 'openid email', ...asked })
    await answerSelfIssuedRequest(`${request}&prompt=login&max_age=60&unknown=1&response_mode=`, approve)
    expect(approve).toHaveBeenCalledExactlyOnceWith({
      ...asked,
      form: 'core',
      client_id: redirect_uri,
      scope: ['openid', 'email'],
      nonce,
      policy_url,
      prompt: ['login'],
      max_age: 60,
    })
  })

  test('a person who declines is reported as access_denied, with the state unchanged', async () => {
    const fragment = fragmentOf(await answer({ state: 'a b+c&d#é' }, null))
    expect(fragment).toEqual({ error: 'access_denied', error_description: 'the person declined', state: 'a b+c&d#é' })
  })

  test.each([`${redirect_uri}?a=1`, 'http://localhost:3000/cb', 'http://[::1]/cb', 'com.example.app:/cb'])(
    'the answer goes to %s',
    async (client_id) => {
      expect((await answer({ client_id, redirect_uri: client_id })).split('#id_token=')[0]).toBe(client_id)
    },
  )

  const registration = JSON.stringify({ jwks: { keys: [publicJwk(rsa)] } })
  const inside = { state: 'inner state', nonce: 'inner nonce', scope: 'openid email' }
  const claims = { id_token: { email: null } }

  test.each([
    ['unsigned', { request: unsigned({ ...inside, claims, max_age: 60 }) }],
    ['signed by a key that the request brings', { request: signed({ ...inside, claims, max_age: 60 }), registration }],
    [
      'in the form of 2012',
      {
        ...{ policy_url, state: undefined, nonce: undefined, scope: inside.scope },
        request: unsigned({ ...inside, id_token: { claims: claims.id_token, max_age: 60 } }),
      },
    ],
  ])('a request object that is %s supplies the parameters', async (_name, changes) => {
    const approve = vi.fn(() => ({ key: ec, claims: { auth_time: NOW } }))
    const fragment = fragmentOf(await answerSelfIssuedRequest(requestWith(changes), approve))

    expect(fragment).toEqual({ state: inside.state, id_token: expect.any(String) })
    expect(decodeJwt(fragment.id_token)).toMatchObject({ nonce: inside.nonce, aud: redirect_uri })
    expect(approve.mock.calls).toMatchObject([[{ scope: ['openid', 'email'], claims, max_age: 60 }]])
  })

  test('max_age needs auth_time', async () => {
    expect(fragmentOf(await answer({ max_age: '0' }))).toHaveProperty('error', 'login_required')
    const { id_token } = fragmentOf(await answer({ max_age: '0' }, { key: ec, claims: { auth_time: NOW } }))
    expect(decodeJwt(id_token)).toHaveProperty('auth_time', NOW)
  })

  test.each([
    [{ response_type: undefined }, 'invalid_request'],
    [{ response_type: 'code' }, 'unsupported_response_type'],
    [{ response_mode: 'query' }, 'invalid_request'],
    [{ scope: undefined }, 'invalid_request'],
    [{ scope: 'profile' }, 'invalid_scope'],
    [{ nonce: '' }, 'invalid_request'],
    [{ nonce: ['a', 'b'] }, 'invalid_request'],
    [{ prompt: 'none' }, 'interaction_required'],
    [{ max_age: '-1' }, 'invalid_request'],
    [{ claims: '[]' }, 'invalid_request'],
    [{ registration: '{' }, 'invalid_request'],
    [{ registration: '{"id_token_encrypted_response_alg":"RSA-OAEP"}' }, 'invalid_request'],
    [{ registration: '{"policy_uri":"javascript:void(0)"}' }, 'invalid_request'],
    [{ policy_url: 'javascript:void(0)' }, 'invalid_request'],
    [{ id_token_hint: 'text' }, 'invalid_request'],
    [{ request: 'a.b.c' }, 'invalid_request_object'],
    [{ request: unsigned({ exp: NOW - 60 }) }, 'invalid_request_object'],
    [{ request: unsigned({ client_id: 'https://other.example.org/cb' }) }, 'invalid_request_object'],
    [{ request: unsigned({ redirect_uri: 'https://other.example.org/cb' }) }, 'invalid_request_object'],
    [{ request: unsigned({ response_type: 'code' }) }, 'invalid_request_object'],
    [{ request: unsigned({ request_uri: redirect_uri }) }, 'invalid_request_object'],
    [{ request: signed({ nonce }) }, 'invalid_request_object'],
    [
      { request: signed({ nonce }).replace(/\..*\./, `.${encode({ nonce: 'x' })}.`), registration },
      'invalid_request_object',
    ],
    [{ request: unsigned({ prompt: 'none' }) }, 'interaction_required'],
    [{ policy_url, request: unsigned({ nonce: 'other' }) }, 'invalid_openid_request_object'],
    [{ request_uri: redirect_uri }, 'request_uri_not_supported'],
    [{ policy_url, request: 'a.b.c' }, 'invalid_openid_request_object'],
    [{ policy_url, request_uri: redirect_uri }, 'invalid_request_uri'],
  ])('%o gets %s, and the person is not asked', async (changes, error) => {
    const approve = vi.fn()
    const url = await answerSelfIssuedRequest(requestWith(changes), approve)
    expect(fragmentOf(url)).toEqual({ error, error_description: expect.any(String), state })
    expect(approve).not.toHaveBeenCalled()
  })

  test.each([
    [{ client_id: undefined }, 'one client_id'],
    [{ client_id: [redirect_uri, redirect_uri] }, 'one client_id'],
    [{ client_id: 's6BhdRkqt3' }, 'client_id must be'],
    [{ client_id: 'javascript:void(0)' }, 'client_id must be'],
    [{ client_id: 'http://client.example.org/cb' }, 'client_id must be'],
    [{ client_id: 'https://client.example.org@other.example.org/' }, 'client_id must be'],
    [{ client_id: `${redirect_uri}#` }, 'client_id must be'],
    [{ client_id: `${redirect_uri}\r\n` }, 'client_id must be'],
    [{ redirect_uri: 'https://other.example.org/cb' }, 'differs from its client_id'],
  ])('%o gets no redirect', (changes, message) => expectFault(answer(changes), VerificationError, message))

  test.each([requestWith().replace('openid://', redirect_uri), 'openid://['])('%s is not a request', (url) =>
    expectFault(answerSelfIssuedRequest(url, vi.fn()), VerificationError, 'not an openid: URL'),
  )

  test.each([
    ['a public key', { key: createPublicKey(ec) }, TypeError, 'private KeyObject'],
    ['a short key', { key: shortRsa }, TypeError, 'fewer than 2048 bits'],
    ['another curve', { key: p384 }, TypeError, 'P-256'],
    ['too many claims', { key: ec, claims: { name: 'a'.repeat(12_500) } }, RangeError, '16384'],
  ])("%s is the app's own mistake", (_, approval, type, message) => expectFault(answer({}, approval), type, message))
})
