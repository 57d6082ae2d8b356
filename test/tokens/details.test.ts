import { decodeJwt } from 'jose'
import * as oidc from 'openid-client'
import { beforeAll, describe, expect, test } from 'vitest'
import { challengeFor } from '../../lib/base/proofs/evidence.ts'
import { useAssent } from '../support/assent.ts'
import { asParameter, DETAILED, PAYMENT, TOOL_CALL } from '../support/details.ts'
import { startEndpoint } from '../support/endpoint.ts'
import { eventually } from '../support/eventually.ts'
import { bodyOf, expectError, send } from '../support/http.ts'
import { SIGNS, sendSigned } from '../support/jwts.ts'
import { newKey } from '../support/keys.ts'
import { CIBA } from '../support/relying-party.ts'
import { answerWith, challengeOn, enrolled } from '../support/software-passkey.ts'
import { Visitor } from '../support/visitor.ts'
import { newVisitor, newWebApp } from '../support/web-app.ts'

const assent = useAssent()
const BOTH = [PAYMENT, TOOL_CALL]
const OFFLINE = { scope: 'openid offline_access' }

let client
let app
beforeAll(async () => {
  client = await assent.newClient({ ...DETAILED, grant_types: [CIBA, 'refresh_token', 'client_credentials'] })
  app = await newWebApp(assent, DETAILED)
})

const refreshed = (holder, { refresh_token }, more) =>
  holder.post('/token', { grant_type: 'refresh_token', refresh_token, ...more })

async function pageFor(...details) {
  const user = await assent.newUser()
  await client.start(user, asParameter(...details))
  return new Visitor(assent, user).open(await assent.link(user))
}

describe('over CIBA', () => {
  test('they come back to openid-client in the response, the access token and introspection', async () => {
    const [user, config] = await Promise.all([assent.newUser(), client.openid()])
    const asked = { ...OFFLINE, login_hint: user.email, ...asParameter(...BOTH) }
    const { auth_req_id } = await oidc.initiateBackchannelAuthentication(config, asked)
    expect((await assent.inbox(user))[0].authorization_details).toEqual(BOTH)
    await assent.approve(user)
    const tokens = await oidc.genericGrantRequest(config, CIBA, { auth_req_id })

    const holders = [
      tokens,
      decodeJwt(tokens.access_token),
      await oidc.tokenIntrospection(config, tokens.access_token),
      await oidc.tokenIntrospection(config, tokens.refresh_token),
      await oidc.refreshTokenGrant(config, tokens.refresh_token),
    ]
    expect(holders.map((holder) => holder.authorization_details)).toEqual(Array(5).fill(BOTH))
  })

  test('a push carries them', async () => {
    const [user, endpoint] = await Promise.all([assent.newUser(), startEndpoint()])
    await (await assent.newCalledClient('push', endpoint, DETAILED)).start(user, asParameter(PAYMENT))
    await assent.approve(user)

    expect((await eventually(() => endpoint.calls[0])).body.authorization_details).toEqual([PAYMENT])
  })

  test('a signed request holds them as JSON, and none may stand outside it', async () => {
    const [user, signer] = [await assent.newUser(), await assent.newClient({ ...DETAILED, ...SIGNS }, await newKey())]
    bodyOf(await sendSigned(signer, user, { authorization_details: [PAYMENT] }))

    expect((await assent.inbox(user))[0].authorization_details).toEqual([PAYMENT])
    const outside = await signer.post('/bc-authorize', { request: 'a.b.c', ...asParameter(PAYMENT) })
    expectError(outside, 400, 'invalid_request', /authorization_details must not be sent outside/)
  })

  test('a passkey signs them, so a signature over another amount approves nothing', async () => {
    const { user, visitor, passkey } = await enrolled(assent)
    const id = await client.start(user, { acr_values: '3', ...asParameter(PAYMENT) })
    const link = await assent.link(user)
    const [stored] = await assent.backstage.items(`inbox#${user.sub}`)
    const challengeOver = (detail) =>
      challengeFor({
        ...{ issuer: assent.issuer, client_id: client.id, client_name: 'Example Bank', answer: 'accepted' },
        id: stored.id,
        displayed: ['', JSON.stringify([detail]), 'openid'],
      })
    expect(challengeOn(await visitor.open(link), 'approve')).toBe(challengeOver(PAYMENT))

    const less = { ...PAYMENT, instructedAmount: { currency: 'EUR', amount: '1.00' } }
    const forged = await visitor.open(link, {
      form: { decision: 'approve', credential: passkey.get(challengeOver(less)) },
    })
    expect([forged.status, (await assent.inbox(user)).length]).toEqual([403, 1])
    await answerWith(passkey, visitor, link)
    expect(bodyOf(await client.poll(id)).authorization_details).toEqual([PAYMENT])
  })
})

describe('the phone', () => {
  test('shows the amount and the payee first, wherever the client put them', async () => {
    expect((await pageFor(PAYMENT)).words).toMatch(
      /1248\.00 EUR.*Example Roofing Ltd.*GB33BUKB20201555555555.*initiate.*status.*Invoice 2041/s,
    )
  })

  test('shows every field of a type that it does not know, under a readable name', async () => {
    expect((await pageFor(TOOL_CALL)).words).toMatch(
      /Agent action.*Tool.*delete_files.*Dry run.*No.*Folder.*\/reports\/2025.*Older than days.*90.*summary\.pdf.*audit\.csv/s,
    )
  })

  test('hides nothing that stands beside an amount', async () => {
    const { words } = await pageFor({ ...PAYMENT, instructedAmount: { ...PAYMENT.instructedAmount, times: 'weekly' } })
    for (const value of ['1248.00', 'EUR', 'weekly']) expect(words).toContain(value)
  })

  test('lets no field pass for another', async () => {
    const { words } = await pageFor({ ...PAYMENT, amount: '1.00 EUR', terms: { dryRun: false, dry_run: true } })
    expect(words).toMatch(/Amount \(instructedAmount\)1248.*Amount \(amount\)1\.00.*\(dryRun\)No.*\(dry_run\)Yes/s)
  })

  test('shows markup and the names of JavaScript as text', async () => {
    const detail = JSON.parse('{"type":"agent_action","<img src=x>":"<b>bold</b>","constructor":"built"}')
    const { text, words } = await pageFor(detail)

    expect(text).not.toMatch(/<img src=x>|<b>bold/)
    expect(words).toMatch(/<img src=x>.*<b>bold<\/b>.*Constructor.*built/s)
  })
})

describe('in the code flow', () => {
  test('the person is asked each time, and they come back with the tokens', async () => {
    const visitor = await newVisitor(assent)
    await app.signIn(visitor)
    const consent = await visitor.open(app.url(asParameter(PAYMENT)))
    expect(consent.words).toMatch(/1248\.00 EUR.*Example Roofing Ltd/s)
    const { code } = (await visitor.submit(consent, { decision: 'approve' })).result

    expect(bodyOf(await app.redeem(code)).authorization_details).toEqual([PAYMENT])
    expect((await visitor.open(app.url({ prompt: 'none', ...asParameter(PAYMENT) }))).result.error).toBe(
      'consent_required',
    )
    expect(await app.signIn(visitor)).not.toHaveProperty('authorization_details')
  })

  test('a yes to them is no standing consent to their scope', async () => {
    const visitor = await newVisitor(assent)
    await app.signIn(visitor, asParameter(PAYMENT))
    expect((await visitor.open(app.url({ prompt: 'none' }))).result.error).toBe('consent_required')
  })

  test.each(['3', undefined])(
    'with acr_values=%s a passkey signs them, although it signed the person in',
    async (acr_values) => {
      const { visitor, passkey } = await enrolled(assent)
      const url = app.url({ acr_values, ...asParameter(PAYMENT) })
      const [consent, other] = [await visitor.open(url), await visitor.open(url)]
      const answer = (credential) => visitor.submit(consent, { decision: 'approve', credential })

      expect([(await answer('')).status, (await answer(passkey.get(challengeOn(other)))).status]).toEqual([403, 403])
      const tokens = bodyOf(await app.redeem((await answer(passkey.get(challengeOn(consent)))).result.code))
      expect([decodeJwt(tokens.id_token).acr, tokens.authorization_details]).toEqual(['3', [PAYMENT]])
    },
  )

  test.each([
    [{ response_type: 'code token', ...asParameter(PAYMENT) }, /only with the response types code/],
    [{ response_type: 'id_token', ...asParameter(PAYMENT) }, /only with the response types code/],
    [asParameter({ type: 'other' }), /not among this client's/],
  ])('%j is refused at the redirect URI', async (parameters, cause) => {
    expect((await new Visitor(assent).open(app.url(parameters))).result).toMatchObject({
      error: 'invalid_authorization_details',
      error_description: expect.stringMatching(cause),
    })
  })
})

describe('at the token endpoint', () => {
  test('a client may ask for some of what was approved, and later for the rest', async () => {
    const tokens = await client.tokensFor(await assent.newUser(), { ...OFFLINE, ...asParameter(...BOTH) })
    const some = bodyOf(await refreshed(client, tokens, asParameter(TOOL_CALL)))

    expect(decodeJwt(some.access_token).authorization_details).toEqual([TOOL_CALL])
    expect(bodyOf(await refreshed(client, some)).authorization_details).toEqual(BOTH)
  })

  test('it may not change one, repeat one or add one, and the refusal spends nothing', async () => {
    const user = await assent.newUser()
    const auth_req_id = await client.start(user, asParameter(PAYMENT))
    await assent.approve(user)

    for (const wished of [[{ ...PAYMENT, creditorName: 'Someone Else' }], [PAYMENT, PAYMENT], BOTH]) {
      const answer = await client.post('/token', { grant_type: CIBA, auth_req_id, ...asParameter(...wished) })
      expectError(answer, 400, 'invalid_authorization_details', /unchanged, objects that a person approved/)
    }
    expect(bodyOf(await client.poll(auth_req_id)).authorization_details).toEqual([PAYMENT])
  })

  test('it gets none in its own name', async () => {
    const answer = await client.post('/token', { grant_type: 'client_credentials', ...asParameter(PAYMENT) })
    expectError(answer, 400, 'invalid_authorization_details', /that a person approved/)
  })

  test('a type that the operator takes away drops out of later tokens', async () => {
    const holder = await assent.newClient(DETAILED)
    const tokens = await holder.tokensFor(await assent.newUser(), { ...OFFLINE, ...asParameter(...BOTH) })
    bodyOf(
      await assent.admin('PATCH', `/admin/clients/${holder.id}`, { authorization_details_types: [TOOL_CALL.type] }),
    )
    await assent.backstage.restart('token')

    expect(bodyOf(await refreshed(holder, tokens)).authorization_details).toEqual([TOOL_CALL])
  })
})

describe('what is refused', () => {
  const type = TOOL_CALL.type
  const nested = (levels) => (levels === 0 ? 'end' : { in: nested(levels - 1) })
  const ofBytes = (bytes) => ({ type, text: 'x'.repeat(bytes - JSON.stringify([{ type, text: '' }]).length) })

  test.each([
    ['an unregistered type', [{ type: 'account_information' }], /account_information, which is not among/],
    ['no type', [{ actions: ['read'] }], /objects that have a type/],
    ['an object alone', { type }, /must be a JSON array/],
    ['an empty array', [], /at least one object/],
    ['text that is not JSON', '[{type}]', /cannot be read/],
    ['too many bytes', [ofBytes(4097)], /larger than 4096 bytes/],
    ['too many levels', [{ type, in: nested(5) }], /more than 6 levels/],
    ['a thousand levels', `${'['.repeat(1000)}${']'.repeat(1000)}`, /levels/],
    ['too many values', [{ type, list: Array(97).fill(1) }], /more than 100 values/],
    ['a direction override', [{ type, payee: 'gnp.\u202Eexe' }], /direction mark/],
    ['direction marks that reverse an amount', [{ type, amount: [...'900.00'].join('\u200F') }], /direction mark/],
    ['text that only a program can read', [{ type, payee: 'Shop\u{E0061}\u{E0062}' }], /invisible character/],
    ['controls that look like nothing', [{ type, payee: '\t\u2028' }], /a name or a value that/],
    ['a screen of blank lines', [{ type, payee: `Shop${'\n'.repeat(41)}` }], /more than 40 line breaks/],
    ['a line break in a name', [{ type, 'two\nlines': 1 }], /a name or a value that/],
    ['a number that JSON rounds', `[{"type":"${type}","account":12345678901234567891}]`, /send it as a string/],
    ['actions as a string', [{ type, actions: 'read' }], /array of strings as actions/],
    ['a number as identifier', [{ type, identifier: 7 }], /string as identifier/],
  ])('%s', async (_name, details, cause) => {
    const user = await assent.newUser()
    const authorization_details = typeof details === 'string' ? details : JSON.stringify(details)

    expectError(await client.request(user, { authorization_details }), 400, 'invalid_authorization_details', cause)
    expect(await assent.isUndisturbed(user)).toBe(true)
  })

  test.each([
    ['bytes', ofBytes(4096)],
    ['levels', { type, in: nested(4) }],
    ['line breaks', { type, text: `👩‍👩‍👧 ❤️ C:\\new${'\n'.repeat(40)}` }],
    ['values', { type, list: Array(96).fill(1) }],
  ])('but not the most %s, whose token still fits in a header', async (_name, detail) => {
    const tokens = await client.tokensFor(await assent.newUser(), asParameter(detail))

    expect(tokens.authorization_details).toEqual([detail])
    expect((await client.send('/userinfo', { token: tokens.access_token })).status).toBe(200)
  })
})

test('an amount is joined to its currency only if that is a plain code', async () => {
  const [client, user] = await Promise.all([
    assent.newClient({ authorization_details_types: ['payment_initiation'] }),
    assent.newUser(),
  ])
  const instructedAmount = { amount: '900 001', currency: '\uFE76EUR' }
  await client.start(user, {
    authorization_details: JSON.stringify([{ type: 'payment_initiation', instructedAmount }]),
  })
  expect((await send(await assent.link(user))).text).toContain('<bdi>900 001</bdi>')
})
