import { describe, expect, test } from 'vitest'
import { awsError } from '../../infra/local/aws-call.ts'
import { expectErrorInfo, newAsker, QUESTION } from '../support/asker.ts'
import { useAssent } from '../support/assent.ts'
import { startEndpoint } from '../support/endpoint.ts'
import { eventually } from '../support/eventually.ts'
import { bodyOf, expectError, send } from '../support/http.ts'
import { newKey, now } from '../support/keys.ts'
import { NOTIFICATION_TOKEN } from '../support/relying-party.ts'

const assent = useAssent()
const aboutNow = () => expect.closeTo(now(), -2.3)

describe('pulled by the client', () => {
  test('a question is pending, then accepted, with every member and a proof that says the same', async () => {
    const [user, asker] = await Promise.all([assent.newUser(), newAsker(assent)])
    const created = await asker.ask(user, { wished_qcr: 3, wished_qmr: 'SIM_APPLET' })
    const { id } = bodyOf(created, 201)
    expect(created.body.status).toBe('pending')
    expect(created.headers.get('content-location')).toBe(`${assent.issuer}/questions/${id}`)
    expect(await asker.read(id)).toMatchObject({ status: 304, text: '' })

    await send(await assent.link(user), { form: { decision: 'approve' } })
    const result = bodyOf(await asker.read(id))

    const named = { user_id: user.phone_number.slice(1), user_id_type: 'MSISDN' }
    expect(result).toEqual({
      id,
      status: 'accepted',
      statement: 'accepted',
      creation_date: aboutNow(),
      last_modification_date: result.statement_date,
      statement_date: aboutNow(),
      ...named,
      question_displayed: QUESTION,
      used_qcr: '2',
      used_qmr: 'SMS_URL',
      user_statement_token: expect.any(String),
    })
    expect(await asker.verify(result.user_statement_token)).toEqual({
      question_id: id,
      iss: assent.issuer,
      sub: user.sub,
      aud: [asker.client.id],
      ...named,
      question_displayed: QUESTION,
      displayed_statements: ['accepted', 'denied'],
      statement: 'accepted',
      statement_date: result.statement_date,
      used_acr: '2',
      used_amr: ['sms', 'user'],
    })
    expect(bodyOf(await asker.read(id))).toEqual(result)
  })

  test("a no is signed too, at the level that the operator's app asserts", async () => {
    const [user, asker] = await Promise.all([assent.newUser(), newAsker(assent)])
    const id = await asker.asked(user)
    expect(await assent.inbox(user)).toMatchObject([{ kind: 'question', question: QUESTION, statements: [] }])
    await assent.answer(user, { decision: 'deny', acr: '4', amr: ['hwk', 'pin'] })

    const result = bodyOf(await asker.read(id))
    expect(result).toMatchObject({ status: 'denied', statement: 'denied', used_qcr: '4', used_qmr: 'APP' })
    expect(await asker.verify(result.user_statement_token)).toMatchObject({
      statement: 'denied',
      used_amr: ['hwk', 'pin'],
    })
  })

  test('Prefer: wait holds the poll until the answer', async () => {
    const [user, asker] = await Promise.all([assent.newUser(), newAsker(assent)])
    const id = await asker.asked(user)
    const reads = assent.backstage.record({ function: 'questions', operation: 'GetItem' })
    const held = asker.read(id, { prefer: 'wait=25' })
    await eventually(() => reads.filter(({ input }) => input.Key.pk.S.startsWith('inbox#')).length >= 2)
    await assent.approve(user)
    expect(bodyOf(await held).status).toBe('accepted')
  })

  test('a time-out that was reported stands, even against an answer that was already on its way', async () => {
    const [user, asker] = await Promise.all([assent.newUser(), newAsker(assent)])
    await assent.inbox(user)
    const id = await asker.asked(user, { requested_expiry: 3 })
    const timedOut = asker.read(id, { prefer: 'wait=25' })
    const slow = assent.backstage.intercept({ function: 'authenticator', operation: 'UpdateItem' }, (_call, proceed) =>
      timedOut.then(proceed),
    )

    expect((await assent.answer(user, { decision: 'approve' })).status).toBe(409)
    expect(slow.caught).not.toEqual([])
    expectErrorInfo(await timedOut, 'timeout')
    expectErrorInfo(await asker.read(id), 'timeout')
  })

  test('a result can be read for 24 hours, whether or not it has been swept', async () => {
    const [user, asker] = await Promise.all([assent.newUser(), newAsker(assent)])
    const id = await asker.asked(user)
    await assent.link(user)
    await assent.approve(user)
    const [item] = await assent.backstage.items(`inbox#${user.sub}`)
    expect(item.ttl * 1000).toBeGreaterThanOrEqual(item.closed_at + 86_400_000)

    await assent.backstage.put({ ...item, closed_at: Date.now() - 86_000_000 })
    expect((await asker.read(id)).status).toBe(200)
    await assent.backstage.put({ ...item, closed_at: Date.now() - 86_400_000 })
    expectErrorInfo(await asker.read(id), 'unknown_question')
  })

  test('a user who is disabled can no longer answer', async () => {
    const [user, asker] = await Promise.all([assent.newUser(), newAsker(assent)])
    const id = await asker.asked(user)
    const link = await assent.link(user)
    await assent.admin('PATCH', `/admin/users/${user.sub}`, { disabled: true })

    expect((await send(link, { form: { decision: 'approve' } })).status).toBe(410)
    expectErrorInfo(await asker.read(id), 'unknown_user')
    expectErrorInfo(await asker.ask(user), 'unknown_user')
  })
})

describe('pushed to the client', () => {
  async function pushedQuestion(answers, fields = {}) {
    const [user, endpoint] = await Promise.all([assent.newUser(), startEndpoint(...answers)])
    const asker = await newAsker(assent, { client_notification_endpoint: endpoint.url })
    const id = await asker.asked(user, {
      client_notification_endpoint: `${endpoint.origin}/answers?order=42`,
      ...fields,
    })
    return { user, endpoint, asker, id }
  }

  test('the result is posted to the URL in the request, again after a 503, with the bearer token', async () => {
    const { user, endpoint, asker, id } = await pushedQuestion([503, 200], {
      client_notification_token: NOTIFICATION_TOKEN,
    })
    await assent.approve(user)
    const second = await eventually(() => endpoint.calls[1])

    expect(second).toMatchObject({
      path: '/answers?order=42',
      headers: { authorization: `Bearer ${NOTIFICATION_TOKEN}` },
    })
    expect(second.body).toEqual(endpoint.calls[0].body)
    expect(second.body).toEqual(bodyOf(await asker.read(id)))
    expect(second.body.status).toBe('accepted')
  })

  test('a result is not posted to an origin that the client has given up since it asked', async () => {
    const { user, endpoint, asker, id } = await pushedQuestion([200])
    const client_notification_endpoint = (await startEndpoint()).url
    bodyOf(await assent.admin('PATCH', `/admin/clients/${asker.client.id}`, { client_notification_endpoint }))
    await assent.approve(user)

    const line = await eventually(() =>
      assent.logged('callback').find(({ client_id }) => client_id === asker.client.id),
    )
    expect(line).toMatchObject({ outcome: 'dead_lettered', reason: expect.stringMatching(/no longer registered/) })
    expect(await assent.backstage.drain('DeadCallbacks')).toHaveLength(1)
    expect(endpoint.calls).toEqual([])
    expect(bodyOf(await asker.read(id)).status).toBe('accepted')
  })

  test('a time-out is posted as an error', async () => {
    const { endpoint, id } = await pushedQuestion([200], { requested_expiry: '1' })
    const { body, headers } = await eventually(() => endpoint.calls[0])
    expect(body).toEqual({
      id,
      status: 'error',
      error_info: { error_code: 'timeout', error_description: expect.any(String) },
    })
    expect(headers).not.toHaveProperty('authorization')
  })

  test('a number that cannot be texted is posted as an error without waiting for the time-out', async () => {
    await eventually(() => assent.backstage.isIdle('Prompts'))
    assent.backstage.intercept({ service: 'sns' }, async (call) => awsError(call, 400, 'InvalidParameter'))
    const { endpoint } = await pushedQuestion([200])
    expect((await eventually(() => endpoint.calls[0])).body.error_info.error_code).toBe('unreachable_user')
  })

  test('a result whose callback is refused is dead-lettered, and can still be read', async () => {
    const { user, asker, id } = await pushedQuestion([404])
    await assent.deny(user)
    const letter = await eventually(async () => (await assent.backstage.drain('DeadCallbacks'))[0])
    expect(JSON.parse(letter).reason).toMatch(/404/)
    expect(bodyOf(await asker.read(id)).status).toBe('denied')
  })

  test.each([
    [5 * 3600, 'retrying'],
    [7 * 3600, 'dead_lettered'],
  ])('retries go on for six hours: a Retry-After of %i means %s', async (seconds, outcome) => {
    const { user, asker } = await pushedQuestion([{ status: 429, headers: { 'retry-after': String(seconds) } }])
    await assent.approve(user)
    const line = await eventually(() =>
      assent.logged('callback').find(({ client_id }) => client_id === asker.client.id),
    )
    expect(line.outcome).toBe(outcome)
  })
})

describe('whom a question is put to', () => {
  test("a user's token asks that user, whoever the request names, and the result names them by sub", async () => {
    const [user, other] = await Promise.all([assent.newUser(), assent.newUser()])
    const asker = await (await newAsker(assent)).onBehalfOf(user)
    const id = await asker.asked(other)
    await assent.approve(user)

    const result = bodyOf(await asker.read(id))
    expect(result).toMatchObject({ user_id: user.sub, user_id_type: 'sub' })
    expect(await asker.verify(result.user_statement_token)).not.toHaveProperty('user_id')
    expect(await assent.isUndisturbed(other)).toBe(true)
  })

  test("a user's token does not read a question put to someone else", async () => {
    const [user, other, asker] = await Promise.all([assent.newUser(), assent.newUser(), newAsker(assent)])
    const id = await asker.asked(other)
    expectErrorInfo(await (await asker.onBehalfOf(user)).read(id), 'unknown_question')
  })

  test.each([
    ['with a plus', ({ phone_number }) => ({ user_id: phone_number })],
    ['with a plus that became a space', ({ phone_number }) => ({ user_id: phone_number.replace('+', ' ') })],
    ['with spaces', ({ phone_number }) => ({ user_id: phone_number.replace(/\d{3}/g, '$& ') })],
    ['as a JSON number', ({ phone_number }) => ({ user_id: Number(phone_number) })],
    ['with its type in lower case', () => ({ user_id_type: 'msisdn' })],
    ['by sub', ({ sub }) => ({ user_id: sub, user_id_type: 'SUB' })],
  ])('the user may be named %s', async (_how, fields) => {
    const [user, asker] = await Promise.all([assent.newUser(), newAsker(assent)])
    await asker.asked(user, fields(user))
    expect(await assent.inbox(user)).toHaveLength(1)
  })

  async function subjectSeenBy(asker, user, fields) {
    const id = await asker.asked(user, fields)
    await assent.approve(user)
    return (await asker.verify(bodyOf(await asker.read(id)).user_statement_token)).sub
  }

  test('a pairwise client gets its own sub, can ask by it, and cannot ask by the public one', async () => {
    const [user, asker] = await Promise.all([assent.newUser(), newAsker(assent, { subject_type: 'pairwise' })])
    const sub = await subjectSeenBy(asker, user)
    expect(sub).not.toBe(user.sub)
    expect(await subjectSeenBy(asker, user, { user_id: sub, user_id_type: 'sub' })).toBe(sub)
    expectErrorInfo(await asker.ask(user, { user_id: user.sub, user_id_type: 'sub' }), 'unknown_user')
  })

  test("naming another's host as a push endpoint or a jwks_uri does not give that host's subjects to a question", async () => {
    const [user, key] = await Promise.all([assent.newUser(), newKey()])
    const host = await startEndpoint({ status: 200, body: JSON.stringify(key.jwks) })
    const pairwise = { subject_type: 'pairwise', jwks_uri: host.url }
    const owner = { ...pairwise, token_endpoint_auth_method: 'private_key_jwt' }
    const hostsSubject = await subjectSeenBy(await newAsker(assent, owner, key), user)
    expect(await subjectSeenBy(await newAsker(assent, owner, key), user)).toBe(hostsSubject)

    const pusher = {
      ...pairwise,
      backchannel_token_delivery_mode: 'push',
      backchannel_client_notification_endpoint: host.url,
    }
    const signer = { ...pairwise, backchannel_authentication_request_signing_alg: 'ES256' }
    for (const impostor of [pusher, signer]) {
      expect(await subjectSeenBy(await newAsker(assent, impostor), user)).not.toBe(hostsSubject)
    }
  })
})

test('a statement passes as no other token, and no other handle as a question id', async () => {
  const [user, asker] = await Promise.all([assent.newUser(), newAsker(assent)])
  const { client } = asker
  const id = await asker.asked(user)
  await assent.approve(user)
  const { user_statement_token: statement } = bodyOf(await asker.read(id))

  expectError(await asker.send(`/questions/${id}`, { bearer: statement }), 401, 'invalid_token', /another kind/)
  expectError(await client.request(undefined, { id_token_hint: statement }), 400, 'invalid_request', /another kind/)
  expectError(await client.request(undefined, { login_hint_token: statement }), 400, 'invalid_request')
  await expect(asker.verify((await client.tokensFor(user)).id_token)).rejects.toThrow(/typ/)

  expectError(await client.poll(id), 400, 'invalid_grant')
  expectErrorInfo(await asker.read(await client.start(user)), 'unknown_question')
  expect((await send(`${assent.issuer}/r/${id}`)).status).toBe(404)
})
