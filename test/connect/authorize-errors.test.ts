import { beforeAll, describe, expect, test } from 'vitest'
import { useAssent } from '../support/assent.ts'
import { formOf } from '../support/http.ts'
import { compact } from '../support/jwts.ts'
import { expectSentBack, unsigned } from '../support/plans.ts'
import { Visitor } from '../support/visitor.ts'
import { newVisitor, newWebApp, REDIRECT_URI } from '../support/web-app.ts'

const assent = useAssent()
let app
let visitor
beforeAll(async () => {
  ;[app, visitor] = await Promise.all([newWebApp(assent), newVisitor(assent)])
  await visitor.complete(app.url())
})

const CHALLENGE = 'E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM'
const post = (more, by = visitor) => by.open('/authorize', { body: formOf(app.parameters(more)) })

function expectPage(page, cause, status = 400) {
  expect(page).toMatchObject({ status, step: 'notice', location: null, words: expect.stringMatching(cause) })
}

describe('the person gets a page, and the client nothing,', () => {
  test.each([
    ['no client_id', { client_id: undefined }, /client_id is required/],
    ['an unknown client', { client_id: '0'.repeat(32) }, /invalid_client/],
    ['a client with no redirect URI', { client_id: 'admin' }, /invalid_redirect_uri/],
    ['no redirect_uri', { redirect_uri: undefined }, /redirect_uri is required/],
    [
      'a wrong redirect_uri and another fault',
      { redirect_uri: `${REDIRECT_URI}2`, scope: 'x' },
      /invalid_redirect_uri/,
    ],
    [
      'a wrong redirect_uri and prompt=none',
      { redirect_uri: `${REDIRECT_URI}2`, prompt: 'none' },
      /invalid_redirect_uri/,
    ],
    [
      'a wrong redirect_uri and a bad request object',
      { redirect_uri: `${REDIRECT_URI}2`, request: 'x' },
      /redirect_uri/,
    ],
    ['a body over 64 KB', { padding: 'p'.repeat(65_536) }, /64 KB/],
  ])('for %s', async (_name, more, cause) => {
    expectPage(await post(more), cause)
  })

  test('for a request that cannot be read', async () => {
    expectPage(await visitor.open(`${app.url()}&redirect_uri=${REDIRECT_URI}`), /more than once/)
    expectPage(await visitor.open(`${app.url()}&redirect_uri=%ff`), /percent-encoding/)
    expectPage(await visitor.open(`${app.url()}&nonce=2&client_id=${app.id}`), /more than once/)
    expectPage(await visitor.open(`${app.url({ redirect_uri: `${REDIRECT_URI}2` })}&nonce=2`), /invalid_redirect_uri/)
    expectPage(await visitor.open('/authorize', { json: app.parameters() }), /Content-Type/)
    expectPage(await visitor.open(app.url(), { method: 'PUT' }), /GET, POST/, 405)
  })

  test('for a redirect URI that was withdrawn while the page was open', async () => {
    const changing = await newWebApp(assent)
    const page = await visitor.open(changing.url())
    await assent.admin('PATCH', `/admin/clients/${changing.id}`, { redirect_uris: [`${REDIRECT_URI}2`] })
    await assent.backstage.restart('authorize')

    expectPage(await visitor.submit(page, { decision: 'approve' }), /invalid_redirect_uri/)
  })
})

describe('the client gets the error, with state and iss,', () => {
  const tooLong = (name) => [{ [name]: 'a'.repeat(513) }, 'invalid_request', /longer than 512/]

  test.each([
    [{ response_type: undefined }, 'invalid_request', /response_type/],
    [{ response_type: 'none' }, 'unsupported_response_type', /response_type/],
    [{ response_mode: 'web_message' }, 'invalid_request', /response_mode/],
    [{ scope: undefined }, 'invalid_request', /scope/],
    [{ scope: 'openid question' }, 'invalid_scope', /question/],
    [{ scope: 'openid introspect' }, 'invalid_scope', /never/],
    [{ prompt: 'none login' }, 'invalid_request', /prompt/],
    [{ prompt: 'create' }, 'invalid_request', /prompt/],
    [{ max_age: '-1' }, 'invalid_request', /max_age/],
    [{ max_age: '1.5' }, 'invalid_request', /max_age/],
    [{ claims: '{' }, 'invalid_request', /claims/],
    [{ claims: '{"userinfo":{"email":true}}' }, 'invalid_request', /claims.userinfo.email/],
    [{ id_token_hint: 'a.b.c' }, 'invalid_request', /id_token_hint/],
    [{ registration: '{}' }, 'registration_not_supported', /registration_endpoint/],
    [{ code_challenge: CHALLENGE }, 'invalid_request', /S256/],
    [{ code_challenge: CHALLENGE, code_challenge_method: 'plain' }, 'invalid_request', /S256/],
    [{ code_challenge: `${CHALLENGE}=`, code_challenge_method: 'S256' }, 'invalid_request', /padding/],
    [{ code_challenge_method: 'S256' }, 'invalid_request', /code_challenge/],
    ...['nonce', 'login_hint', 'acr_values', 'ui_locales'].map(tooLong),
  ])('in the query for %o', async (more, error, cause) => {
    const page = await visitor.open(app.url(more))

    expect(page.location.split('?')[0]).toBe(REDIRECT_URI)
    expect(page.result).toEqual({
      error,
      error_description: expect.stringMatching(cause),
      state: 'the state',
      iss: assent.issuer,
    })
  })

  test.each([
    ['nonce=again', /nonce was sent more than once/],
    ['state=again', /state was sent more than once/],
    ['response_type=token', /response_type was sent more than once/],
    ['login_hint=%ff', /login_hint has broken percent-encoding/],
    ['%zz=1', /a parameter name/],
  ])('for a query or a form that ends with %s', async (ending, cause) => {
    const body = `${formOf(app.parameters())}&${ending}`
    const headers = { 'content-type': 'application/x-www-form-urlencoded', 'sec-fetch-site': 'cross-site' }

    expectSentBack(await visitor.open(`/authorize?${body}`), 'invalid_request', cause)
    expectSentBack(await visitor.open('/authorize', { body, headers }), 'invalid_request', cause)
  })

  test('for a repeated parameter when only the request object has the redirect_uri', async () => {
    const url = app.url({ redirect_uri: undefined, request: unsigned(app.parameters()), nonce: ['a', 'b'] })

    expectSentBack(await visitor.open(url), 'invalid_request', /nonce/)
  })

  test.each([
    ['too long', { state: 's'.repeat(2049) }],
    ['not a string', { request: unsigned({ state: 7 }) }],
  ])('but without a state that is %s', async (_name, more) => {
    expect((await post(more)).result).toEqual({
      error: 'invalid_request',
      error_description: expect.stringMatching(/^state/),
      iss: assent.issuer,
    })
  })

  test.each([
    ['fragment', { response_type: 'id_token', nonce: undefined }],
    ['fragment', { response_type: 'code id_token', nonce: '' }],
    ['fragment', { response_type: 'code token', response_mode: 'query' }],
    ['fragment', { response_type: 'id_token', response_mode: 'query' }],
    ['form_post', { response_mode: 'form_post', max_age: 'x' }],
  ])('by %s for %o', async (mode, more) => {
    const page = await visitor.open(app.url(more))
    expect([page.mode, page.result]).toMatchObject([mode, { error: 'invalid_request', state: 'the state' }])
  })

  test('for a response type that it did not register', async () => {
    const { result } = await visitor.open(
      (await newWebApp(assent, { response_types: ['code'] })).url({ response_type: 'token' }),
    )
    expect(result.error).toBe('unauthorized_client')
  })

  test('for a public client with no PKCE', async () => {
    const spa = await newWebApp(assent, { token_endpoint_auth_method: 'none' })
    const { result } = await visitor.open(spa.url())

    expect(result).toMatchObject({
      error: 'invalid_request',
      error_description: expect.stringMatching(/code_challenge/),
    })
  })
})

describe('a redirect URI', () => {
  test.each([
    ...['/', '/..', '?a=1', '#', ' ', '\r\nx: y'].map((suffix) => REDIRECT_URI + suffix),
    ...['https://client.example/CB', 'https://CLIENT.example/cb', 'https://client.example:443/cb'],
    ...['http://client.example/cb', 'https://client.example/%63b', 'https://client.example@other.example/cb', '/cb'],
  ])('does not match as %j', async (redirect_uri) => {
    expectPage(await visitor.open(app.url({ redirect_uri })), /invalid_redirect_uri/)
  })

  test.each([
    ['native', 'http://127.0.0.1:51004/cb', true],
    ['native', 'http://[::1]:51004/cb', true],
    ['native', 'http://localhost:51004/cb', false],
    ['native', 'http://127.0.0.1:51004/other', false],
    ['native', 'http://127.0.0.1:99999/cb', false],
    ['native', 'http://127.0.0.1:1@other.example/cb', false],
    ['native', 'https://client.example:8443/cb', false],
    ['web', 'http://127.0.0.1:51004/cb', false],
  ])('of a %s client, sent as %s, matches: %s', async (application_type, redirect_uri, matches) => {
    const redirect_uris = ['http://127.0.0.1/cb', 'http://[::1]:8080/cb', REDIRECT_URI]
    const client = await newWebApp(assent, { application_type, redirect_uris })
    const { location } = await visitor.open(client.url({ redirect_uri, prompt: 'none' }))

    expect(location?.split('?')[0]).toBe(matches ? redirect_uri : undefined)
  })

  test('keeps its own query to the letter', async () => {
    const client = await newWebApp(assent, { redirect_uris: [`${REDIRECT_URI}?a=b%20c&d`] })
    expect((await visitor.complete(client.url())).location).toContain(`${REDIRECT_URI}?a=b%20c&d&code=`)
  })
})

describe('sizes', () => {
  test('a request with every parameter at its limit gets through the pages', async () => {
    const most = 'a'.repeat(512)
    const more = { state: 's'.repeat(2048), nonce: most, login_hint: most, acr_values: most, ui_locales: most }

    expect((await (await newVisitor(assent)).complete(app.url(more))).result.state).toBe(more.state)
  })

  test('a claims request that is too large for the pages is refused before they start', async () => {
    const claims = JSON.stringify({ id_token: { acr: { values: ['a'.repeat(60_000)] } } })
    const page = await post({ claims }, new Visitor(assent))

    expect(page.mode && page.result.error).toBe('invalid_request')
  })
})

describe('hostile text', () => {
  const MARKUP = `"'><x-marked a=b>&amp;@x`
  const NAMES = [
    ...['client_id', 'redirect_uri', 'response_type', 'response_mode', 'scope', 'state', 'nonce', 'prompt', 'display'],
    ...['max_age', 'login_hint', 'id_token_hint', 'acr_values', 'ui_locales', 'claims', 'request', 'code_challenge'],
  ]
  const VALUES = [
    ...[MARKUP, ' ', '\0\r\n', '😀\u202E', '__proto__', 'null', '1e999', 'a'.repeat(20_000), '....'],
    ...['{"id_token":{"__proto__":null,"acr":{"values":[{}]},"sub":{"value":[]}}}', compact({ alg: 'RS256' }, [], '')],
  ]

  test.each(NAMES)('in %s gives no fault, and never becomes markup', async (name) => {
    const pages = await Promise.all(
      VALUES.map((value, index) =>
        post({ response_mode: 'form_post', [name]: value }, index % 2 ? visitor : new Visitor(assent)),
      ),
    )
    expect(pages.filter(({ status, text }) => status >= 500 || text.includes('<x-marked'))).toEqual([])
  })

  test.each(['id_token_hint', 'client_id', 'post_logout_redirect_uri', 'ui_locales'])(
    'in %s at logout does neither',
    async (name) => {
      const pages = await Promise.all(
        VALUES.map((value) => visitor.open('/logout', { body: formOf({ [name]: value }) })),
      )
      expect(pages.filter(({ status, text }) => status >= 500 || text.includes('<x-marked'))).toEqual([])
    },
  )

  test.each(['query', 'fragment', 'form_post'])('in state comes back unchanged by %s', async (response_mode) => {
    const state = `${MARKUP} +%#?é😀`
    expect((await visitor.open(app.url({ response_mode, state }))).result.state).toBe(state)
  })

  test("in a parameter's name, a client's metadata or a user's name is shown as text", async () => {
    const scope = 'openid <x-marked>'
    const policy_uri = 'https://client.example/"><x-marked>'
    const client = await newWebApp(assent, { client_name: MARKUP, policy_uri, scope })
    const person = await newVisitor(assent, { name: MARKUP })
    const start = await person.open(client.url({ scope }))
    const pages = [
      start,
      await person.signIn(start),
      await person.open(client.url({ prompt: 'select_account' })),
      await person.open('/logout'),
      await person.open('/authorize?<x-marked>&<x-marked>'),
    ]
    for (const { text, words } of pages) {
      expect(words).toContain('<x-marked')
      expect(text).not.toContain('<x-marked')
    }
  })
})
