import fc from 'fast-check'
import { html } from 'hono/html'
import { beforeAll, describe, expect, test } from 'vitest'
import { Failure } from '../../infra/cli/command.ts'
import { readCell, writeCell } from '../../infra/cli/csv/cells.ts'
import { readEntries } from '../../infra/cli/csv/entries.ts'
import { OAuthError } from '../../lib/base/http/errors.ts'
import { parseForm } from '../../lib/base/http/form.ts'
import { parseJsonObject } from '../../lib/base/http/json.ts'
import { RequestParameters } from '../../lib/base/http/parameters.ts'
import { transactionHandle } from '../../lib/base/sealing/handles.ts'
import { Vault } from '../../lib/base/sealing/vault.ts'
import { readDetails } from '../../lib/domain/clients/details.ts'
import { readDistinguishedName } from '../../lib/domain/clients/distinguished-name.ts'
import { metadataSchema } from '../../lib/domain/clients/registration/schema.ts'
import { detailSections } from '../../lib/pages/details.ts'
import { english } from '../../lib/pages/messages/en.ts'
import { newAsker } from '../support/asker.ts'
import { useAssent } from '../support/assent.ts'
import { DETAILED, PAYMENT } from '../support/details.ts'
import { send } from '../support/http.ts'
import { compact, dpopProof } from '../support/jwts.ts'
import { newKey, signWithSecret } from '../support/keys.ts'
import { CIBA } from '../support/relying-party.ts'
import { REDIRECT_URI, WEB_APP } from '../support/web-app.ts'

const seed = Number(process.env.SEED ?? 1)
const check = (property, numRuns) => fc.assert(property, { seed, numRuns })

/** Text made of the pieces that a parser gives a meaning to, among any others. */
const textOf = (...pieces) =>
  fc
    .array(
      fc.oneof({ weight: 4, arbitrary: fc.constantFrom(...pieces) }, fc.string({ unit: 'binary', maxLength: 3 })),
      { maxLength: 12 },
    )
    .map((parts) => parts.join(''))
const bytesOf = (text) =>
  fc.oneof(
    text.map((value) => Buffer.from(value)),
    fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  )
/** What JavaScript would trip over, were it used as text or as a map. */
const AWKWARD = [{ toString: 1 }, [[]], '__proto__', 'constructor', 1e308, -1, '']
const anyJson = fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.constantFrom(...AWKWARD))

/** Passes if `parse` gives a result or a refusal of this type. */
async function refusesOnlyWith(Refusal, parse) {
  const fault = await Promise.resolve()
    .then(parse)
    .then(
      () => undefined,
      (thrown) => thrown,
    )
  expect(fault === undefined || fault instanceof Refusal ? 'fine' : fault).toBe('fine')
}

describe('in process', () => {
  test('a form gives back what was put in it', () => {
    const filled = fc.string({ unit: 'binary', minLength: 1 })
    check(
      fc.property(fc.uniqueArray(fc.tuple(filled, filled), { selector: ([name]) => name }), (pairs) => {
        const form = parseForm(Buffer.from(String(new URLSearchParams(pairs))))
        expect(form.names().map((name) => [name, form.get(name)])).toEqual(pairs)
      }),
      300,
    )
  })

  test.each([
    ['a form', parseForm, textOf('&', '=', '%', '%2', '%C3', '%A9', '+', 'a', '\n')],
    ['JSON', parseJsonObject, fc.oneof(fc.json(), textOf('{', '}', '[', ']', '"a"', ':', ',', '"\\ud800"', '\\', '"'))],
  ])('any bytes are read as %s, or refused', (_name, parse, text) =>
    check(
      fc.asyncProperty(bytesOf(text), (bytes) => refusesOnlyWith(OAuthError, () => parse(bytes))),
      500,
    ),
  )

  test('a handle opens to what was sealed, and with any one character changed to nothing', () => {
    const vault = new Vault('a root secret')
    const id = fc.stringMatching(/^[0-9a-f]{32}$/)
    const handles = fc.record({
      user_id: id,
      id,
      expires_at: fc.integer({ min: 0, max: 2 ** 48 - 1 }),
      skipRead: fc.boolean(),
    })
    check(
      fc.property(handles, fc.nat(), fc.string({ unit: 'binary', maxLength: 1 }), (handle, place, character) => {
        const sealed = transactionHandle.seal(['inbox'], handle, vault)
        const changed = [...sealed].with(place % sealed.length, character).join('')
        expect(transactionHandle.open(['inbox'], changed, vault)).toEqual(changed === sealed ? handle : undefined)
        expect(transactionHandle.open(['inbox'], sealed, vault)).toEqual(handle)
      }),
      300,
    )
  })

  test('any authorization details are refused, or shown with every value that they hold', () => {
    const [client, view] = [{ metadata: DETAILED }, { messages: english }]
    const members = fc.dictionary(fc.constantFrom(...Object.keys(PAYMENT).slice(1), 'constructor', 'a_b'), anyJson)
    const leaves = (value) => (typeof value === 'object' ? Object.values(value ?? {}).flatMap(leaves) : [value])
    return check(
      fc.asyncProperty(members, (fields) =>
        refusesOnlyWith(OAuthError, () => {
          const details = readDetails(
            new RequestParameters([['authorization_details', [{ ...fields, type: PAYMENT.type }]]]),
            client,
          )
          const shown = String(detailSections(view, details))
          const texts = leaves(JSON.parse(JSON.stringify(fields))).filter((leaf) => typeof leaf !== 'boolean')
          for (const text of texts) expect(shown).toContain(String(html`${String(text).trim()}`))
        }),
      ),
      500,
    )
  })

  test('any text is read as a distinguished name, or not', () => {
    check(
      fc.property(textOf('CN', '=', ',', '+', '"', '\\', '\\C3', '#0c01', '41', ' ', 'oid.', '2.5.4.3'), (text) => {
        expect(readDistinguishedName(text)?.length).not.toBe(0)
      }),
      500,
    )
  })

  test('any file is read as CSV, or refused', () => {
    const rows = textOf(',', ';', '\t', '"', '""', '\n', '\r\n', '+12025550143', '3.36E+10', 'a@example.com', '="', ' ')
    const files = fc
      .tuple(fc.constantFrom('', 'phone,email,name\n', 'sep=;\nPhone;Birthdate\n', '\uFEFF'), rows)
      .map((parts) => parts.join(''))
    return check(
      fc.asyncProperty(bytesOf(files), (bytes) => refusesOnlyWith(Failure, () => readEntries(bytes))),
      400,
    )
  })

  test('no exported cell starts a formula, and each is read back as it was', () => {
    check(
      fc.property(
        textOf('=', '+', '-', '@', "'", '1', 'a').filter((text) => /^[!-~]+$/.test(text) && !/[",;]/.test(text)),
        (text) => {
          const cell = writeCell(text).replace(/^"(.*)"$/, '$1')
          expect(cell).not.toMatch(/^[=+@-]/)
          expect(readCell(cell)).toBe(text)
        },
      ),
      300,
    )
  })
})

describe('through HTTP, no input gives a 5xx', () => {
  const assent = useAssent()
  let asker
  let client
  beforeAll(async () => {
    asker = await newAsker(assent, {
      ...WEB_APP,
      scope: 'openid question',
      grant_types: [...WEB_APP.grant_types, CIBA, 'client_credentials'],
    })
    client = asker.client
  })

  const survives = (arbitrary, request, runs = 100) =>
    check(
      fc.asyncProperty(arbitrary, async (input) => {
        const { status, text } = await request(input)
        expect(status, text.slice(-200)).toBeLessThan(500)
      }),
      runs,
    )
  /** One or two of these members, with any values. */
  const membersOf = (names, values = anyJson) =>
    fc.dictionary(fc.constantFrom(...names), values, { minKeys: 1, maxKeys: 2 })

  test('as a login_hint', () =>
    survives(
      textOf('tel:', 'MSISDN:', 'PCR:', 'once:', '+', '(', ' ', '0', '44', '2025550143', '@', '.', '-'),
      (login_hint) => client.request(undefined, { login_hint }),
    ))

  test("as a hint token's claims", () => {
    const subjects = fc.tuple(
      fc.constantFrom('phone', 'email', 'iss_sub', 'opaque'),
      membersOf(['phone', 'email', 'iss', 'sub', 'id', 'format']),
    )
    const claims = fc.oneof(
      membersOf(['MSISDN', 'sub_id', 'iss', 'aud']),
      subjects.map(([format, more]) => ({ sub_id: { format, ...more } })),
    )
    return survives(claims, async (payload) =>
      client.request(undefined, { login_hint_token: await signWithSecret(client.secret, payload) }),
    )
  })

  test("as a JWT's header", () => {
    const headers = fc.tuple(
      fc.constantFrom('RS256', 'HS256', 'RSA-OAEP', 'none'),
      membersOf(['alg', 'kid', 'typ', 'crit', 'enc', 'zip', 'b64']),
    )
    const jwts = fc
      .tuple(headers, fc.boolean())
      .map(([[alg, more], encrypted]) => compact({ alg, ...more }, {}, 'AAAA', ...(encrypted ? ['AAAA', 'AAAA'] : [])))
    return survives(fc.tuple(fc.constantFrom('login_hint_token', 'id_token_hint'), jwts), ([name, jwt]) =>
      client.request(undefined, { [name]: jwt }),
    )
  })

  test('as a DPoP proof', async () => {
    const key = await newKey()
    const keys = membersOf(['kty', 'crv', 'x', 'alg', 'use', 'key_ops']).map((more) => ({
      jwk: { ...key.jwk, ...more },
    }))
    const changes = fc.oneof(
      fc.record({ claims: membersOf(['jti', 'htm', 'htu', 'ath']) }),
      fc.record({ header: fc.oneof(keys, membersOf(['jwk', 'typ'])) }),
    )
    const url = `${assent.issuer}/token`
    return survives(changes, async (change) =>
      client.post('/token', { grant_type: 'client_credentials' }, { dpop: await dpopProof(key, { url, ...change }) }),
    )
  })

  test("as a request object's parameters", () => {
    const names = [
      'scope',
      'response_type',
      'response_mode',
      'redirect_uri',
      'client_id',
      'state',
      'claims',
      'max_age',
      'prompt',
      'id_token_hint',
      'acr_values',
      'ui_locales',
      'authorization_details',
      'resource',
      'dpop_jkt',
      'aud',
    ]
    const query = (claims) =>
      new URLSearchParams({
        client_id: client.id,
        redirect_uri: REDIRECT_URI,
        response_type: 'code',
        scope: 'openid',
        request: compact({ alg: 'none' }, claims, ''),
      })
    return survives(membersOf(names), (claims) => send(`${assent.issuer}/authorize?${query(claims)}`), 150)
  })

  test("as a question's members", () => {
    const names = [
      'user_id',
      'user_id_type',
      'question_to_display',
      'statements_to_display',
      'wished_qcr',
      'wished_acr',
      'wished_amr',
      'requested_expiry',
      'client_notification_token',
    ]
    const usual = {
      user_id: 'nobody',
      user_id_type: 'sub',
      question_to_display: '?',
      statements_to_display: ['Yes'],
      wished_qcr: 2,
      wished_acr: 2,
    }
    return survives(
      fc.tuple(fc.constantFrom('/questions', '/questions_request'), membersOf(names)),
      ([path, members]) => asker.send(path, { json: { ...usual, ...members } }),
    )
  })

  test("as a client's metadata", () => {
    // A sector document is the one URL that registration fetches.
    const names = Object.keys(metadataSchema.shape).filter((name) => name !== 'sector_identifier_uri')
    const uris = textOf('https://', 'http://', 'app:', 'localhost', 'client.example', '[', ']', ':', '/', '#', '%', '@')
    const values = fc.oneof(
      anyJson,
      uris,
      fc.array(fc.oneof(uris, anyJson), { maxLength: 2 }),
      fc.record({ keys: fc.array(membersOf(['kty', 'n', 'e', 'crv', 'x']), { maxLength: 2 }) }),
    )
    return survives(
      membersOf(names, values),
      (members) => assent.admin('POST', '/admin/clients', { ...WEB_APP, subject_type: 'pairwise', ...members }),
      200,
    )
  })
})
