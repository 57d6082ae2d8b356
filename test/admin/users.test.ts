import { describe, expect, test } from 'vitest'
import { awsError } from '../../infra/local/aws-call.ts'
import { useAssent } from '../support/assent.ts'
import { bodyOf, expectError, send } from '../support/http.ts'

const assent = useAssent()

const create = (user) => assent.admin('POST', '/admin/users', user)
const patch = ({ sub }, changes) => assent.admin('PATCH', `/admin/users/${sub}`, changes)

/** Answers the write of a user, which comes after those of its reservations, with `fault`. */
function failUserWrite(fault) {
  return assent.backstage.intercept({ function: 'admin', operation: 'PutItem' }, async (call, proceed) =>
    call.input.Item.pk.S.startsWith('user#') ? fault(call) : proceed(),
  )
}

async function ageReservations() {
  for (const item of await assent.backstage.items('identifier#')) {
    await assent.backstage.put({ ...item, reserved_at: Date.now() - 60_000 })
  }
}

test('a user is created, read, changed and deleted, and their code is never shown', async () => {
  const claims = { name: 'Zoë 李', email: 'zoe@example.com', nickname: 'Z' }
  const created = await create({ ...claims, user_code: 'open sesame' })
  const user = bodyOf(created, 201)
  const path = `/admin/users/${user.sub}`

  expect(user).toEqual({ ...claims, sub: user.sub, disabled: false, has_user_code: true, updated_at: user.updated_at })
  expect(created.headers.get('location')).toBe(assent.issuer + path)
  expect(bodyOf(await assent.admin('GET', path))).toEqual(user)

  const changed = bodyOf(await patch(user, { ...user, nickname: null, disabled: true }))
  expect(changed).toEqual({ ...user, nickname: undefined, disabled: true, updated_at: changed.updated_at })
  expect(bodyOf(await patch(user, { user_code: null }))).toMatchObject({ has_user_code: false, disabled: true })

  expect((await assent.admin('DELETE', path)).status).toBe(204)
  expectError(await assent.admin('GET', path), 404, 'not_found')
  expectError(await patch(user, {}), 404, 'not_found')
})

test.each([
  ['phone_number', ' +1 (202) 555-0101 ', '+12025550101'],
  ['phone_number', '+1.202.555.0102', '+12025550102'],
  ['phone_number', '\u202A+1 202\u2011555\u20110103\u202C', '+12025550103'],
  ['phone_number', '+44 (0)20 7946 0958', '+442079460958'],
  ['email', ' Ann.Lee+bank@Example.com ', 'Ann.Lee+bank@Example.com'],
])('the %s "%s" is kept as %s, and is then taken in any spelling', async (claim, typed, kept) => {
  expect(bodyOf(await create({ [claim]: typed }), 201)[claim]).toBe(kept)
  expectError(await create({ [claim]: kept.toLowerCase() }), 409, 'conflict', claim)
})

test('a number with its trunk zero left in is not a second number', async () => {
  bodyOf(await create({ phone_number: '+44 020 7946 0959' }), 201)
  expectError(await create({ phone_number: '+4402079460959' }), 409, 'conflict')
})

test.each([
  { phone_number: '202 555 0143' },
  { phone_number: '+1 202 555 014' },
  { phone_number: 12025550143 },
  { phone_number: '' },
  { email: 'nobody' },
  { email: 'a@example.com, b@example.com' },
  { name: 'Line\nbreak' },
  { birthdate: '2001-02-30' },
  { picture: 'javascript:void(0)' },
  { address: 'Main Street' },
  { user_code: '12' },
  { disabled: 'true' },
  { sub: 'mine' },
  { phone: '+12025550143' },
])('%j is refused by name', async (user) => {
  expectError(await create(user), 400, 'invalid_request', Object.keys(user)[0])
})

test.each(['{', '[]', 'null', '{"name":"a","name":"b"}'])('the body %s is refused', async (body) => {
  const request = { body, bearer: assent.adminToken, headers: { 'content-type': 'application/json' } }
  expectError(await send(`${assent.issuer}/admin/users`, request), 400, 'invalid_request')
})

test('a new address is not verified by the old one', async () => {
  const user = await assent.newUser({ email_verified: true, phone_number_verified: true })
  const changed = bodyOf(await patch(user, { email: 'moved@example.com' }))

  expect([changed.email_verified, changed.phone_number_verified]).toEqual([undefined, true])
})

describe('a number or an address', () => {
  test('goes to one of ten users who are created at once', async () => {
    const answers = await Promise.all(Array.from({ length: 10 }, () => create({ email: 'race@example.com' })))
    expect(answers.map(({ status }) => status).sort()).toEqual([201, ...Array(9).fill(409)])
  })

  test('stays with its user however old the reservation is', async () => {
    const [{ email }, other] = await Promise.all([assent.newUser(), assent.newUser()])
    await ageReservations()

    expectError(await create({ email }), 409, 'conflict')
    expectError(await patch(other, { email }), 409, 'conflict')
  })

  test('is free at once after a change, a deletion or a refused creation', async () => {
    const [moved, deleted] = await Promise.all([assent.newUser(), assent.newUser()])
    bodyOf(await patch(moved, { phone_number: null }))
    await assent.admin('DELETE', `/admin/users/${deleted.sub}`)
    expectError(await create({ phone_number: moved.phone_number, email: moved.email }), 409, 'conflict', /email/)

    expect((await create({ phone_number: moved.phone_number, email: deleted.email })).status).toBe(201)
  })

  test('that a crash left reserved names nobody, and heals itself', async () => {
    const [user, client] = await Promise.all([assent.newUser(), assent.newClient()])
    const email = 'crash@example.com'
    const crash = failUserWrite((call) => assent.backstage.restart('admin').then(() => awsError(call, 500, 'Gone')))
    expect((await patch(user, { email })).status).toBeGreaterThanOrEqual(500)
    crash.stop()

    expectError(await client.request({ email }), 400, 'unknown_user_id')
    await ageReservations()
    const heir = bodyOf(await create({ email }), 201)
    await client.start({ email })
    expect(await assent.inbox(heir)).toHaveLength(1)
  })

  test('is not said to be taken when a throttled creation is repeated', async () => {
    const outage = failUserWrite((call) => awsError(call, 400, 'ThrottlingException'))
    expectError(await create({ email: 'again@example.com' }), 503, 'temporarily_unavailable')
    outage.stop()

    expectError(await create({ email: 'again@example.com' }), 503, 'temporarily_unavailable', /unfinished/)
  })
})

describe('the list', () => {
  test('gives every user once, page by page', async () => {
    await Promise.all([1, 2, 3, 4].map(() => assent.newUser()))
    const listed = []
    let cursor = ''
    while (cursor !== null) {
      const page = bodyOf(await assent.admin('GET', `/admin/users?limit=3${cursor && `&cursor=${cursor}`}`))
      expect(page.users.length).toBeLessThanOrEqual(3)
      listed.push(...page.users.map(({ sub }) => `user#${sub}`))
      cursor = page.cursor
    }
    expect(listed.sort()).toEqual((await assent.backstage.items('user#')).map(({ pk }) => pk).sort())
  })

  test.each(['limit=0', 'limit=101', 'limit=ten', 'cursor=junk'])('refuses %s', async (query) => {
    expectError(await assent.admin('GET', `/admin/users?${query}`), 400, 'invalid_request', query.split('=')[0])
  })

  test("refuses the clients' cursor", async () => {
    await assent.newClient()
    const { cursor } = bodyOf(await assent.admin('GET', '/admin/clients?limit=1'))
    expectError(await assent.admin('GET', `/admin/users?cursor=${cursor}`), 400, 'invalid_request', /cursor/)
  })
})
