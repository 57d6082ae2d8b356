import { describe, expect, test } from 'vitest'
import { alterItems, exhaustQuota } from '../support/ageing.ts'
import { expectErrorInfo, newAsker, QUESTION } from '../support/asker.ts'
import { useAssent } from '../support/assent.ts'
import { eventually } from '../support/eventually.ts'
import { bodyOf, expectError } from '../support/http.ts'
import { subscribe } from '../support/push-service.ts'
import { newRegistrar } from '../support/registrar.ts'
import { newVisitor } from '../support/web-app.ts'

const assent = useAssent({ limits: { requestsPerPerson: 16 } })

const NOBODY = { phone_number: '+12025550199' }
const times = (count, act) => Promise.all(Array.from({ length: count }, (_, n) => act(n)))
const accepted = (responses) => responses.filter(({ status }) => status < 300).length
const untexted = (claims) => assent.newUser({ phone_number: undefined, ...claims })

/** A CIBA request and a question of each draft. */
function askEveryWay(asker, user) {
  const question = { question_to_display: QUESTION, statements_to_display: ['Yes'], wished_acr: '2' }
  const json = { user_id: user.phone_number, user_id_type: 'msisdn', ...question }
  return Promise.all([asker.client.request(user), asker.ask(user), asker.send('/questions_request', { json })])
}

async function expectReported(limit, { id }) {
  await expect.poll(() => assent.logged('limit')).toContainEqual(expect.objectContaining({ limit, client_id: id }))
  await expect.poll(() => assent.logs.some((line) => line.includes(`"Kind":"${limit}"`))).toBe(true)
}

async function expectAlike(asker, user) {
  const seen = async (person) => (await askEveryWay(asker, person)).map(({ status, body }) => ({ status, body }))
  const known = await seen(user)
  expect(known.map(({ status }) => status)).toEqual([429, 429, 429])
  expect(await seen(NOBODY)).toEqual(known)
}

describe("a registrar's clients", () => {
  test.each([
    [5, () => newRegistrar(assent)],
    [15, () => newRegistrar(assent, { max_pending: 15 })],
  ])('have %i pending requests between them, and leave room for others', async (most, holder) => {
    const [user, registrar, bank] = await Promise.all([untexted(), holder(), assent.newClient()])
    const responses = []
    for (const client of await times(4, () => registrar.newClient())) {
      responses.push(await times(6, () => client.request(user)))
    }

    expect([accepted(responses[0]), accepted(responses.flat())]).toEqual([5, most])
    expect((await bank.request(user)).status).toBe(200)
  })

  test("share a person's hourly limit", async () => {
    const [user, registrar] = await Promise.all([untexted(), newRegistrar(assent)])
    const clients = await times(2, () => registrar.newClient())
    for (let n = 0; n < 16; n++) {
      await clients[n % 2].start(user)
      await assent.deny(user)
    }
    expectError(await clients[0].request(user), 429, 'too_many_requests', /16 requests from this client's registrar/)
    await expectReported('person_rate', clients[0])
  })

  test('are ended and muted together, with those that it registers later', async () => {
    const [user, registrar, other] = await Promise.all([untexted(), newRegistrar(assent), newRegistrar(assent)])
    const [reported, sibling, stranger] = await Promise.all([registrar, registrar, other].map((one) => one.newClient()))
    const [ended, spared] = [await sibling.start(user), await stranger.start(user)]
    await reported.start(user)
    await assent.answer(user, { decision: 'deny', unwanted: true })

    expectError(await sibling.poll(ended), 400, 'access_denied')
    expectError(await stranger.poll(spared), 400, 'authorization_pending')
    await stranger.start(user)
    expectError(await (await registrar.newClient()).request(user), 403, 'access_denied')
  })
})

describe('a user code', () => {
  const CODE = 'blue-café'
  const CODED = { backchannel_user_code_parameter: true }
  const wrongOf = (responses) => responses.filter(({ body }) => /is wrong/.test(body.error_description)).length

  test('is locked for the caller that guesses, however many clients it has, and for no other', async () => {
    const [user, registrar, bank] = await Promise.all([
      untexted({ user_code: CODE }),
      newRegistrar(assent),
      assent.newClient(CODED),
    ])
    const clients = await times(5, () => registrar.newClient(CODED))

    expect(wrongOf(await times(25, (n) => clients[n % 5].request(user, { user_code: `guess-${n}` })))).toBe(5)
    expectError(await clients[0].request(user, { user_code: CODE }), 400, 'invalid_user_code', /locked/)
    expect((await bank.request(user, { user_code: CODE })).status).toBe(200)
    await expectReported('user_code', clients[0])
  })

  test("has a lock that another caller's wrong codes do not prolong", async () => {
    const [user, [bank, other]] = await Promise.all([
      untexted({ user_code: CODE }),
      times(2, () => assent.newClient(CODED)),
    ])
    const lockEnds = async () => (await assent.backstage.items(`attempts#${user.sub}`))[0].ends_at
    await times(5, (n) => bank.request(user, { user_code: `guess-${n}` }))
    const before = await lockEnds()
    expectError(await other.request(user, { user_code: 'a guess' }), 400, 'invalid_user_code', /wrong/)
    expect(await lockEnds()).toBe(before)
  })

  test('is locked for all after twenty wrong codes, until they expire', async () => {
    const [user, [bank, ...clients]] = await Promise.all([
      untexted({ user_code: CODE }),
      times(6, () => assent.newClient(CODED)),
    ])

    expect(wrongOf(await times(25, (n) => clients[n % 5].request(user, { user_code: `guess-${n}` })))).toBe(20)
    expectError(await bank.request(user, { user_code: CODE }), 400, 'invalid_user_code', /locked/)
    await expectReported('user_code_all', bank)
    await alterItems(assent, `attempts#${user.sub}`, { ends_at: Date.now() - 1 })
    expect((await clients[0].request(user, { user_code: CODE })).status).toBe(200)
  })
})

test('questions by code are locked for a caller after ten wrong codes, and for all after thirty', async () => {
  const [user, registrar, others] = await Promise.all([
    assent.newUser(),
    newRegistrar(assent),
    times(3, () => newAsker(assent)),
  ])
  const statusFor = async (asker) => bodyOf(await asker.ask(user, { wished_qmr: 'SMS_OTP' }), 201).status
  const guessTwelve = async (asker) => {
    const { id, code } = await asker.askedByCode(user)
    bodyOf(await asker.put(id, code))
    await times(12, () => asker.put(id, '000000'))
  }
  await guessTwelve(await registrar.newAsker())
  const sibling = await registrar.newAsker()
  expect(await statusFor(sibling)).toBe('pending')
  await assent.link(user, 1)
  await guessTwelve(others[0])
  await guessTwelve(others[1])

  expect(await statusFor(others[2])).toBe('pending')
  await expectReported('question_code_all', others[2].client)
  await expectReported('question_code', others[0].client)
  expect((await assent.backstage.items(`attempts#${user.sub}`))[0].failures.size).toBe(30)
})

describe('who is a user', () => {
  test("is not told by the caller's spent quota", async () => {
    const [user, registrar] = await Promise.all([assent.newUser(), newRegistrar(assent)])
    await exhaustQuota(assent, `client#${registrar.id}`)
    const asker = await registrar.newAsker()

    const calls = assent.backstage.record({ operation: 'GetItem' })
    await expectAlike(asker, user)
    expect(calls.filter(({ input }) => input.Key.pk.S.startsWith('identifier#'))).toEqual([])
    await expectReported('client_rate', asker.client)
  })

  test("is not told by the caller's spent part of the texts, which holds up no other caller", async () => {
    const [user, asker, bank] = await Promise.all([assent.newUser(), newAsker(assent), assent.newClient()])
    await exhaustQuota(assent, `texts#${asker.client.id}`)

    await expectAlike(asker, user)
    await expectReported('client_texts', asker.client)
    expect((await bank.request(user)).status).toBe(200)
  })

  test("is not told by a question's invalid callback", async () => {
    const [user, asker] = await Promise.all([assent.newUser(), newAsker(assent)])
    const fields = { client_notification_endpoint: 'not a URL', question_to_display: 'Is it shop.example?' }

    for (const person of [user, NOBODY]) expectErrorInfo(await asker.ask(person, fields), 'invalid_request')
    expect(bodyOf(await asker.ask(user, { ...fields, wished_qmr: 'SMS_OTP' }), 201).status).toBe('pending')
  })
})

test("a text that follows a failed push counts against its caller's part of the texts", async () => {
  const [visitor, noisy, bank] = await Promise.all([
    newVisitor(assent),
    assent.newClient(),
    assent.newClient({ client_name: 'Bank' }),
  ])
  await visitor.complete('/account')
  await subscribe(visitor, 400)
  await exhaustQuota(assent, `texts#${noisy.id}`)
  await noisy.start(visitor.user)
  await expectReported('client_texts', noisy)
  await assent.deny(visitor.user)
  await bank.start(visitor.user)

  const prompts = async () => (await assent.texts(visitor.user)).filter((text) => text.includes('/r/'))
  await expect.poll(prompts).toEqual([expect.stringMatching(/^Bank asks/)])
})

test('a text is charged even if it has become the first channel by the time that it is tried again', async () => {
  const [visitor, noisy] = await Promise.all([newVisitor(assent), assent.newClient()])
  await visitor.complete('/account')
  await subscribe(visitor, 410)
  await exhaustQuota(assent, `texts#${noisy.id}`)
  await noisy.start(visitor.user)

  const second = await eventually(() =>
    assent.logged('prompt').find((line) => line.client_id === noisy.id && line.attempt === 2),
  )
  expect(second).toMatchObject({ channel: 'sms', outcome: 'retrying' })
  await assent.deny(visitor.user)
})

describe('under small quotas', () => {
  const small = useAssent({ limits: { requestsPerClient: 40, texts: 50 } })
  const taken = async (name) =>
    (await small.backstage.items(`rate#${name}#`)).reduce((sum, item) => sum + item.taken, 0)

  test('every request costs its caller exactly one, whether or not its user exists', async () => {
    const [user, asker] = await Promise.all([small.newUser(), newAsker(small)])
    expect([accepted(await askEveryWay(asker, user)), accepted(await askEveryWay(asker, NOBODY))]).toEqual([3, 0])
    expect(await taken(`client#${asker.client.id}`)).toBe(6)
  })

  test('a registrar gets half of the texts', async () => {
    const [user, registrar] = await Promise.all([small.newUser(), newRegistrar(small)])
    await exhaustQuota(small, `texts#${registrar.id}`)
    expectError(await (await registrar.newClient()).request(user), 429, 'too_many_requests', /25 texts a minute/)
  })

  test('the spent quota on all texts does not tell who is a user', async () => {
    const [user, asker] = await Promise.all([small.newUser(), newAsker(small)])
    await exhaustQuota(small, 'texts')
    // A new instance holds no share of the quota.
    for (const name of ['backchannel', 'questions']) await small.backstage.restart(name)
    await expectAlike(asker, user)
  })
})
