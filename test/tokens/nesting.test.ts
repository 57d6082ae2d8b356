import { CompactEncrypt, importJWK } from 'jose'
import { beforeAll, describe, expect, test } from 'vitest'
import { useAssent } from '../support/assent.ts'
import { startEndpoint } from '../support/endpoint.ts'
import { basic, bodyOf, expectError, send } from '../support/http.ts'
import { compact, PRIVATE_KEY_JWT, SIGNS } from '../support/jwts.ts'
import { newKey } from '../support/keys.ts'
import { CIBA, JWT_BEARER } from '../support/relying-party.ts'
import { newWebApp } from '../support/web-app.ts'

const assent = useAssent()
let bank
let signer
let app
beforeAll(async () => {
  const key = await newKey()
  bank = await assent.newClient()
  signer = await assent.newClient({ ...SIGNS, ...PRIVATE_KEY_JWT }, key)
  app = await newWebApp(assent)
})

const nested = (levels) => `${'['.repeat(levels)}${']'.repeat(levels)}`
const withMember = (object, member) =>
  Buffer.from(JSON.stringify(object).replace(/}$/, `,${member}}`)).toString('base64url')
const HEADER = { alg: 'ES256', typ: 'JWT' }
const claims = () => ({ iss: signer.id, sub: signer.id })
const post = (path, form) => send(assent.issuer + path, { form })

/** Each sends a token, and names the status of its refusal. A header has room for less than a form. */
const PLACES = {
  client_assertion: [
    401,
    (client_assertion) => post('/token', { client_assertion_type: JWT_BEARER, client_assertion }),
  ],
  'a signed request': [400, (request) => signer.post('/bc-authorize', { request })],
  'a pushed request object': [400, (request) => app.post('/par', { request })],
  'a request object': [400, (request) => post('/authorize', { client_id: app.id, request })],
  id_token_hint: [400, (id_token_hint) => bank.request(undefined, { id_token_hint })],
  login_hint_token: [400, (login_hint_token) => bank.request(undefined, { login_hint_token })],
  'a logout hint': [400, (id_token_hint) => post('/logout', { id_token_hint })],
  'a bearer token in a form': [401, (access_token) => post('/userinfo', { access_token })],
  'a bearer token': [401, (bearer) => send(`${assent.issuer}/admin/users`, { bearer }), 3000],
  'a DPoP proof': [
    400,
    (dpop) =>
      send(`${assent.issuer}/token`, { form: { grant_type: CIBA }, headers: { ...basic(bank.id, bank.secret), dpop } }),
    3000,
  ],
}

describe.each(Object.entries(PLACES))('%s', (_name, [status, present, levels = 20_000]) => {
  test.each([
    ['a deep header', () => compact(withMember(HEADER, `"kid":${nested(levels)}`), claims(), 'AA'), /nested more/],
    ['a deep payload', () => compact(HEADER, withMember(claims(), `"x":${nested(levels)}`), 'AA'), /nested more/],
    ['a repeated member', () => compact(withMember(HEADER, '"alg":"ES256"'), claims(), 'AA'), /more than once/],
    [
      'the deep header of a JWE',
      () =>
        compact(withMember({ alg: 'RSA-OAEP-256', enc: 'A256GCM' }, `"x":${nested(levels)}`), 'AA', 'AA', 'AA', 'AA'),
      /nested more/,
    ],
  ])('is refused for %s', async (_fault, token, cause) => {
    expect(await present(token())).toMatchObject({ status, text: expect.stringMatching(cause) })
  })
})

test('a deep JWT inside a JWE is refused', async () => {
  const key = bodyOf(await send(`${assent.issuer}/jwks`)).keys.find(({ use }) => use === 'enc')
  const inner = compact(withMember(HEADER, `"x":${nested(15_000)}`), claims(), 'AA')
  const jwe = await new CompactEncrypt(Buffer.from(inner))
    .setProtectedHeader({ alg: 'RSA-OAEP-256', enc: 'A256GCM' })
    .encrypt(await importJWK(key))

  for (const name of ['id_token_hint', 'login_hint_token']) {
    expectError(await bank.request(undefined, { [name]: jwe }), 400, 'invalid_request', /nested more/)
  }
})

test('introspection and revocation treat a deep token as one that is not valid', async () => {
  const token = compact(withMember({ ...HEADER, typ: 'at+jwt' }, `"x":${nested(20_000)}`), claims(), 'AA')

  expect(bodyOf(await bank.post('/introspect', { token }))).toEqual({ active: false })
  expect((await bank.post('/revoke', { token })).status).toBe(200)
})

test('a deep key set or sector document is refused', async () => {
  const { url } = await startEndpoint({ status: 200, body: `{"keys":[{"x":${nested(20_000)}}]}` })
  const client = await assent.newClient({ ...PRIVATE_KEY_JWT, jwks_uri: url }, await newKey())

  expectError(await client.request(undefined), 401, 'invalid_client', /jwks_uri is nested more/)
  await expect(newWebApp(assent, { subject_type: 'pairwise', sector_identifier_uri: url })).rejects.toThrow(
    /400.*sector_identifier_uri is nested more/,
  )
})
