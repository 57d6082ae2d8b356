import { beforeAll, describe, expect, test } from 'vitest'
import { expectErrorInfo, newAsker } from '../support/asker.ts'
import { useAssent } from '../support/assent.ts'
import { startEndpoint } from '../support/endpoint.ts'
import { eventually } from '../support/eventually.ts'
import { bodyOf, expectError, send } from '../support/http.ts'

const assent = useAssent()
const FORM = 'application/x-www-form-urlencoded'

// The values, encodings and headers are those of the examples in User Questioning draft 02.
describe("the draft's own requests", () => {
  const MESSAGE = 'An example message to display'
  const RESULT_MEMBERS = [
    ...['id', 'status', 'creation_date', 'last_modification_date', 'statement_date'],
    ...['question_displayed', 'used_qcr', 'used_qmr'],
  ]
  const encoded = 'question_to_display=An%20example%20message%20to%20display&wished_qcr=3'
  const headers = (type) => ({ accept: 'application/json', ...(type && { 'content-type': type }) })

  async function cast(tied, metadata) {
    const [user, own] = await Promise.all([assent.newUser(), newAsker(assent, metadata)])
    const named = tied ? {} : { user_id: user.phone_number.slice(1), user_id_type: 'MSISDN' }
    const asker = tied ? await own.onBehalfOf(user) : own

    return { user, asker, named, query: [String(new URLSearchParams(named)), encoded].filter(Boolean).join('&') }
  }

  function expectCreated(response, status) {
    expect(bodyOf(response, 201)).toMatchObject({ id: expect.any(String), status })
    expect(response.headers.get('content-type')).toBe('application/json')
    expect(response.headers.get('content-location')).toBe(`${assent.issuer}/questions/${response.body.id}`)
    return response.body.id
  }

  function expectResult(body, status) {
    expect(Object.keys(body)).toEqual(expect.arrayContaining(RESULT_MEMBERS))
    expect(body).toMatchObject({ status, question_displayed: MESSAGE })
  }

  describe.each([
    ['tied to a user', true],
    ['tied to no user', false],
  ])('with a token %s', (_token, tied) => {
    test.each(['GET', 'POST'])('pulled by the client, asked by %s', async (method) => {
      const { user, asker, query } = await cast(tied)
      const created = await (method === 'GET'
        ? asker.send(`/questions?${query}`, { headers: headers() })
        : asker.send('/questions', { headers: headers(FORM), body: query }))
      const id = expectCreated(created, 'pending')
      expect((await asker.read(id, headers())).status).toBe(304)

      await assent.approve(user)
      const result = await asker.read(id, headers())
      expect(result.headers.get('content-location')).toBe(`${assent.issuer}/questions/${id}`)
      expectResult(bodyOf(result), 'accepted')
    })

    test('pushed to the client', async () => {
      const endpoint = await startEndpoint(200)
      const { user, asker, named } = await cast(tied, { client_notification_endpoint: endpoint.url })
      const client_notification_endpoint = `${endpoint.origin}/questions`
      const json = { ...named, question_to_display: MESSAGE, wished_qcr: '3', client_notification_endpoint }
      expectCreated(await asker.send('/questions', { headers: headers(), json }), 'pending')

      await assent.deny(user)
      const call = await eventually(() => endpoint.calls[0])
      expect(call).toMatchObject({ method: 'POST', path: '/questions', body: named })
      expectResult(call.body, 'denied')
    })

    test('terminated by the client, which needs wished_qmr added', async () => {
      const { user, asker, named } = await cast(tied)
      const json = { ...named, question_to_display: MESSAGE, wished_qcr: '3' }
      expectCreated(await asker.send('/questions', { headers: headers(), json }), 'pending')
      const byCode = await asker.send('/questions', { headers: headers(), json: { ...json, wished_qmr: 'SMS_OTP' } })
      const id = expectCreated(byCode, 'verification_code_required')

      const [, code] = await eventually(async () => (await assent.texts(user)).join().match(/code (\d{6})/))
      const labels = { accept: FORM, 'content-type': 'application/json' }
      const result = await asker.send(`/questions/${id}`, {
        method: 'PUT',
        headers: labels,
        body: `verification_code=${code}`,
      })
      expectResult(bodyOf(result), 'accepted')
    })
  })
})

describe('a request that is refused disturbs nobody', () => {
  let user
  let asker
  beforeAll(async () => {
    ;[user, asker] = await Promise.all([assent.newUser(), newAsker(assent)])
  })

  test.each([
    [{ question_to_display: undefined }, 'invalid_request', /question_to_display is required/],
    [{ question_to_display: ' \n ' }, 'invalid_request', /no visible character/],
    [{ question_to_display: '😀'.repeat(501) }, 'invalid_request', /longer than 500/],
    [{ question_to_display: 'Pay \u202E05.21?' }, 'invalid_request', /direction-override/],
    [{ question_to_display: ['a'] }, 'invalid_request', /must be a string/],
    [{ wished_qcr: undefined }, 'invalid_request', /wished_qcr is required/],
    [{ wished_qcr: 7 }, 'invalid_request', /2, 3 or 4/],
    [{ user_id: undefined }, 'invalid_request', /user_id is required/],
    [{ user_id_type: undefined }, 'invalid_request', /user_id_type is required/],
    [{ user_id_type: 'passport' }, 'invalid_request', /msisdn, sub/],
    [{ requested_expiry: -1 }, 'invalid_request', /requested_expiry/],
    [{ user_id: '12025550199' }, 'unknown_user', /msisdn/],
    [{ user_id: 'x'.repeat(5000), user_id_type: 'sub' }, 'unknown_user', /sub/],
    [{ client_notification_endpoint: 'nowhere' }, 'invalid_request', /absolute URL/],
  ])('%j', async (fields, code, cause) => {
    expectErrorInfo(await asker.ask(user, fields), code, cause)
    expect(await assent.isUndisturbed(user)).toBe(true)
  })

  test.each([
    ['text/plain', 'wished_qcr=2', /Content-Type/],
    [FORM, 'wished_qcr=2&wished_qcr=3', /more than once/],
    [FORM, 'question_to_display=%E9', /encoding/],
    ['application/json', '{"wished_qcr":', /JSON/],
  ])('a body of %s like %s', async (type, body, cause) => {
    expectErrorInfo(
      await asker.send('/questions', { headers: { 'content-type': type }, body }),
      'invalid_request',
      cause,
    )
  })

  test('a callback at an origin that the client did not register', async () => {
    const [own, other] = await Promise.all([startEndpoint(), startEndpoint()])
    for (const client of [asker, await newAsker(assent, { client_notification_endpoint: own.url })]) {
      expectErrorInfo(
        await client.ask(user, { client_notification_endpoint: other.url }),
        'invalid_request',
        /registered/,
      )
    }
    expect(await assent.isUndisturbed(user)).toBe(true)
  })

  test('no token, a bad token, and a token without the scope', async () => {
    const ask = (bearer) => send(`${assent.issuer}/questions`, { bearer, json: {} })
    expectError(await ask(undefined), 401, 'invalid_token')
    expect((await ask('junk')).headers.get('www-authenticate')).toMatch(/^Bearer .*error="invalid_token"/)
    expectError(await ask(assent.adminToken), 403, 'insufficient_scope', /question/)
  })
})

test('another client can neither read nor finish a question, and it is still there for its owner', async () => {
  const [user, asker, other] = await Promise.all([assent.newUser(), newAsker(assent), newAsker(assent)])
  const { id, code } = await asker.askedByCode(user)
  expectErrorInfo(await other.read(id), 'unknown_question')
  for (const guess of [code, '1', '2', '3']) expectErrorInfo(await other.put(id, guess), 'unknown_question')
  expect((await asker.put(id, code)).status).toBe(200)
})

test('a PUT on a question that takes no code is refused, and leaves it pending', async () => {
  const [user, asker] = await Promise.all([assent.newUser(), newAsker(assent)])
  const id = await asker.asked(user)
  expectErrorInfo(await asker.put(id, '123456'), 'invalid_request', /takes no verification_code/)
  expect((await asker.read(id)).status).toBe(304)
})

test('500 characters with line breaks and markup come back exactly', async () => {
  const [user, asker] = await Promise.all([assent.newUser(), newAsker(assent)])
  const question_to_display = ` <b>Pay</b> & "go"\r\n${'😀'.repeat(479)}\n`
  const id = await asker.asked(user, { question_to_display })
  expect((await send(await assent.link(user))).text).toContain('&lt;b&gt;Pay&lt;/b&gt; &amp; &quot;go&quot;')
  await assent.approve(user)
  expect(bodyOf(await asker.read(id)).question_displayed).toBe(question_to_display)
})

test('padding and direction overrides around an identifier are neither stored nor signed', async () => {
  const [user, asker] = await Promise.all([assent.newUser(), newAsker(assent)])
  const padding = ' '.repeat(20_000)
  const id = await asker.asked(user, {
    user_id: `\u202E${user.phone_number}${padding}`,
    user_id_type: `MSISDN${padding}`,
  })
  await assent.approve(user)
  const { user_id, user_id_type } = await asker.verify(bodyOf(await asker.read(id)).user_statement_token)
  expect([user_id, user_id_type]).toEqual([user.phone_number, 'MSISDN'])
})

test.each([
  { json: { question_to_display: 'Which day?', statements_to_display: ['Monday', 'Tuesday'], wished_acr: '2' } },
  { form: { question_to_display: 'Which day?', statements_to_display: ['Monday', 'Tuesday'], wished_qcr: '2' } },
  { form: { question_to_display: 'Which day?', 'statements_to_display[0]': 'Monday', wished_qcr: '2' } },
])("statements_to_display is refused, and draft 11's endpoint named: %j", async (request) => {
  const response = await (await newAsker(assent)).send('/questions', request)
  expectErrorInfo(response, 'invalid_request', `${assent.issuer}/questions_request`)
})

test('every error about a code has the Content-Location of its question', async () => {
  const asker = await newAsker(assent)
  const { id } = await asker.askedByCode(await assent.newUser())
  for (const [code, error] of [
    [undefined, 'invalid_request'],
    ['x', 'verification_code_failed'],
    ['x', 'verification_code_failed'],
    ['x', 'verification_code_too_many_tries'],
  ]) {
    const response = await asker.put(id, code)
    expectErrorInfo(response, error)
    expect(response.headers.get('content-location')).toBe(`${assent.issuer}/questions/${id}`)
  }
})
