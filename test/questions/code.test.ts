import { describe, expect, test } from 'vitest'
import { awsError } from '../../infra/local/aws-call.ts'
import { expectErrorInfo, newAsker, QUESTION } from '../support/asker.ts'
import { useAssent } from '../support/assent.ts'
import { startEndpoint } from '../support/endpoint.ts'
import { eventually } from '../support/eventually.ts'
import { bodyOf, send } from '../support/http.ts'

const assent = useAssent()
const WRONG = '000000'
const FAILED = 'verification_code_failed'
const TOO_MANY = 'verification_code_too_many_tries'

const errorOf = ({ body }) => body.error_info?.error_code

async function codeQuestion(fields) {
  const [user, asker] = await Promise.all([assent.newUser(), newAsker(assent)])
  return { user, asker, ...(await asker.askedByCode(user, fields)) }
}

describe('terminated by the client', () => {
  test('the text holds the question, a code and one link, and the code accepts', async () => {
    const { asker, id, text, code } = await codeQuestion({ wished_qcr: '3' })
    expect(text).toContain(QUESTION)
    expect(text.match(/https?:/g)).toHaveLength(1)
    expect((await asker.read(id)).status).toBe(304)

    const result = bodyOf(await asker.put(id, code))
    expect(result).toMatchObject({
      status: 'accepted',
      question_displayed: QUESTION,
      used_qcr: '2',
      used_qmr: 'SMS_OTP',
    })
    expect((await asker.verify(result.user_statement_token)).used_amr).toEqual(['sms', 'otp'])
    expect(bodyOf(await asker.put(id, code))).toEqual(result)
    expect(bodyOf(await asker.read(id))).toEqual(result)
    expectErrorInfo(await asker.put(id, WRONG), FAILED)
  })

  test('the code is in no item, no inbox and no page', async () => {
    const { user, code, link } = await codeQuestion()
    const seen = JSON.stringify([
      await assent.backstage.items(),
      await assent.inbox(user),
      (await send(link)).text,
      assent.logs,
    ])
    expect(seen).not.toMatch(new RegExp(`\\b${code}\\b`))
  })

  test.each([
    ['as JSON', 'application/json', (code) => JSON.stringify({ verification_code: code })],
    ['as a JSON number', 'application/json', (code) => `{"verification_code": ${code}}`],
    ['as a form labelled JSON', 'application/json', (code) => `verification_code=${code}`],
    ['as JSON labelled a form', 'application/x-www-form-urlencoded', (code) => `{"verification_code":"${code}"}`],
    [
      'with spaces',
      'application/x-www-form-urlencoded',
      (code) => `verification_code=+${code.slice(0, 3)}+${code.slice(3)}`,
    ],
  ])('the code may be sent %s', async (_how, type, body) => {
    const { asker, id, code } = await codeQuestion()
    const response = await asker.send(`/questions/${id}`, {
      method: 'PUT',
      headers: { 'content-type': type },
      body: body(code),
    })
    expect(bodyOf(response).status).toBe('accepted')
  })

  test('the link refuses and cannot accept, and after a refusal the code is of no use', async () => {
    const { asker, id, code, link } = await codeQuestion()
    expect((await send(link)).text).not.toContain('value="approve"')
    expect((await send(link, { form: { decision: 'approve' } })).status).toBe(400)
    await send(link, { form: { decision: 'deny' } })
    expect(bodyOf(await asker.put(id, code))).toMatchObject({ status: 'denied', used_qmr: 'SMS_URL' })
  })

  test("a wrong code is not answered with a yes that was given in the operator's app", async () => {
    const { user, asker, id } = await codeQuestion()
    await assent.approve(user)
    expectErrorInfo(await asker.put(id, WRONG), FAILED)
    expect(bodyOf(await asker.read(id))).toMatchObject({ status: 'accepted', used_qmr: 'APP' })
  })

  test('the right code of a user who was disabled meanwhile is unknown_user, and accepts nothing', async () => {
    const { user, asker, id, code } = await codeQuestion()
    await assent.admin('PATCH', `/admin/users/${user.sub}`, { disabled: true })
    expectErrorInfo(await asker.put(id, code), 'unknown_user')
    expectErrorInfo(await asker.read(id), 'unknown_user')
  })

  test('a callback in the request is ignored, even one that is not registered', async () => {
    const endpoint = await startEndpoint()
    const { asker, id, code } = await codeQuestion({ client_notification_endpoint: endpoint.url })
    expect((await asker.put(id, code)).status).toBe(200)
    await eventually(() => assent.backstage.isIdle('Callbacks'))
    expect(endpoint.calls).toEqual([])
  })

  test('the right code after the time-out is a time-out', async () => {
    const { asker, id, code } = await codeQuestion({ requested_expiry: 3 })
    await asker.read(id, { prefer: 'wait=25' })
    expectErrorInfo(await asker.put(id, code), 'timeout')
  })

  test.each([
    ['is too long for a text', '好'.repeat(500)],
    ['holds a link', 'Pay at https://shop.example/checkout?'],
  ])('a question that %s goes by link, whole', async (_why, question_to_display) => {
    const [user, asker] = await Promise.all([assent.newUser(), newAsker(assent)])
    const { id, status } = bodyOf(await asker.ask(user, { wished_qmr: 'SMS_OTP', question_to_display }), 201)
    expect(status).toBe('pending')

    const link = await assent.link(user)
    expect((await send(link)).text).toContain(question_to_display)
    await send(link, { form: { decision: 'approve' } })
    expect(bodyOf(await asker.read(id))).toMatchObject({ question_displayed: question_to_display, used_qmr: 'SMS_URL' })
  })

  test('500 plain characters fit in a text', async () => {
    const question_to_display = 'Is this right? '.repeat(34).slice(0, 500)
    expect((await codeQuestion({ question_to_display })).text).toContain(question_to_display)
  })

  test('a user without a number is not asked by code', async () => {
    const [user, asker] = await Promise.all([assent.newUser({ phone_number: null }), newAsker(assent)])
    const asked = await asker.ask(undefined, { user_id: user.sub, user_id_type: 'sub', wished_qmr: 'SMS_OTP' })
    expect(bodyOf(asked, 201).status).toBe('pending')
  })
})

describe('the limit on tries', () => {
  test('the third wrong code is final, and a malformed code is a wrong one', async () => {
    const { asker, id, code, link } = await codeQuestion()
    expectErrorInfo(await asker.put(id, WRONG), FAILED)
    expectErrorInfo(
      await asker.send(`/questions/${id}`, { method: 'PUT', json: { verification_code: [code] } }),
      FAILED,
    )
    expectErrorInfo(await asker.put(id, '12345'), TOO_MANY)
    expectErrorInfo(await asker.put(id, code), TOO_MANY)
    expectErrorInfo(await asker.read(id), TOO_MANY)
    expect((await send(link)).status).toBe(410)
  })

  test('the right code works on the third try, and a missing one costs no try', async () => {
    const { asker, id, code } = await codeQuestion()
    for (const guess of [WRONG, WRONG]) await asker.put(id, guess)
    expectErrorInfo(await asker.put(id, undefined), 'invalid_request', /verification_code/)
    expect(bodyOf(await asker.put(id, code)).status).toBe('accepted')
  })

  test('thirty guesses at once get three tries', async () => {
    const { user, asker, id, code } = await codeQuestion()
    const errors = (await Promise.all(Array.from({ length: 30 }, () => asker.put(id, WRONG)))).map(errorOf)
    expect(errors.filter((error) => error === FAILED)).toHaveLength(2)
    expect(errors.filter((error) => error === TOO_MANY)).toHaveLength(28)
    expectErrorInfo(await asker.put(id, code), TOO_MANY)
    expect((await assent.backstage.items(`attempts#${user.sub}`))[0].failures.size).toBe(3)
  })

  test('a question whose last try was cut short by AWS ends when the client tries again', async () => {
    const { asker, id, code } = await codeQuestion()
    for (const guess of [WRONG, WRONG]) await asker.put(id, guess)
    const { stop } = assent.backstage.intercept({ function: 'questions', operation: 'UpdateItem' }, (call, proceed) =>
      call.input.Key.pk.S.startsWith('attempts#') ? awsError(call, 400, 'ThrottlingException') : proceed(),
    )
    expect((await asker.put(id, WRONG)).status).toBe(503)
    stop()

    expectErrorInfo(await asker.put(id, code), TOO_MANY)
    expectErrorInfo(await asker.read(id), TOO_MANY)
  })

  test('the code of an accepted question cannot be guessed without limit, and its result stays', async () => {
    const { asker, id, code } = await codeQuestion()
    const result = bodyOf(await asker.put(id, code))
    for (let n = 0; n < 10; n++) expectErrorInfo(await asker.put(id, WRONG), FAILED)

    for (const guess of [WRONG, code]) expectErrorInfo(await asker.put(id, guess), TOO_MANY)
    expect(bodyOf(await asker.read(id))).toEqual(result)
  })

  test('a write whose answer was lost counts once', async () => {
    const { asker, id, code } = await codeQuestion()
    for (const guess of [WRONG, WRONG]) {
      assent.backstage.loseAnswer({ function: 'questions', operation: 'UpdateItem' })
      expectErrorInfo(await asker.put(id, guess), FAILED)
    }
    expect((await asker.put(id, code)).status).toBe(200)
  })

  test('ten wrong codes over several questions lock the method for that client, and links still work', async () => {
    const { user, asker, id, code } = await codeQuestion()
    const guesses = []
    for (let n = 0; n < 2; n++) {
      const spent = await asker.asked(user, { wished_qmr: 'SMS_OTP' })
      for (let tries = 0; tries < 3; tries++) await asker.put(spent, WRONG)
    }
    for (let n = 0; n < 4; n++) {
      const guessed = await asker.asked(user, { wished_qmr: 'SMS_OTP' })
      guesses.push(() => asker.put(guessed, WRONG))
    }

    const errors = (await Promise.all([...guesses, ...guesses].map((guess) => guess()))).map(errorOf)
    expect(errors.filter((error) => error === FAILED)).toHaveLength(10 - 6)
    expectErrorInfo(await asker.put(id, code), TOO_MANY)

    const next = bodyOf(await asker.ask(user, { wished_qmr: 'SMS_OTP' }), 201)
    expect(next.status).toBe('pending')
    await assent.approve(user)
    expect(bodyOf(await asker.read(next.id)).status).toBe('accepted')
  })
})
