import { beforeAll, describe, expect, test } from 'vitest'
import { DAY, HOUR } from '../../lib/base/runtime/clock.ts'
import { alterItems, exhaustQuota } from '../support/ageing.ts'
import { useAssent } from '../support/assent.ts'
import { settled, shortenWaits } from '../support/delivery.ts'
import { eventually } from '../support/eventually.ts'
import { bodyOf, formOf } from '../support/http.ts'
import { sendFrom } from '../support/other-caller.ts'
import { Visitor } from '../support/visitor.ts'
import { newVisitor } from '../support/web-app.ts'

/** No code starts with 0. */
const WRONG = '000000'
const limitsIn = (assent) => assent.logged('limit').map(({ limit }) => limit)
const ask = async (visitor, identifier = visitor.user.phone_number) =>
  visitor.submit(await visitor.open('/sign-in'), { identifier })

/** Asks for a code, and types it. Returns the page that follows. */
async function signIn(visitor) {
  await settled(visitor.assent, 'Prompts')
  visitor.cookies.delete('__Host-session')
  return visitor.signIn(await visitor.open('/sign-in'))
}

async function guessWrongly(visitor, count) {
  let page
  for (let guess = 0; guess < count; guess++) {
    page = await visitor.submit(guess % 5 === 0 ? await ask(visitor) : page, { code: WRONG })
  }
  return page
}

describe('wrong codes', () => {
  const assent = useAssent()
  const pass = (time) => alterItems(assent, 'attempts#', ({ ends_at }) => ({ ends_at: ends_at - time }))
  const isSignedIn = async (visitor) => (await signIn(visitor)).url.endsWith('/account')
  const strangerTo = ({ user }) => new Visitor(assent, user)

  test('lock for twice as long each time, up to a day, and are forgotten after two weeks', async () => {
    const visitor = await newVisitor(assent)
    await guessWrongly(visitor, 10)

    for (const hours of [1, 2, 4, 8, 16, 24, 24]) {
      const page = await guessWrongly(visitor, 1)
      expect(page).toMatchObject({ status: 429, words: expect.stringContaining(`Try again in ${hours} hour`) })
      await pass(hours * HOUR - 10 * 60_000)
      expect((await visitor.submit(page, { code: WRONG })).words).toContain('Try again in 10 minutes')
      await pass(10 * 60_000)
      const guesses = await Promise.all([1, 2, 3].map(() => visitor.submit(page, { code: WRONG })))
      expect(guesses.map(({ status }) => status).sort()).toEqual([400, 429, 429])
      await assent.backstage.sweepAll(
        (await assent.backstage.items('attempts#')).filter(({ sk }) => sk === 'unused_codes'),
      )
    }
    await eventually(() => limitsIn(assent).includes('sign_in_guesses'))

    await pass(14 * DAY + HOUR)
    expect((await guessWrongly(visitor, 10)).status).toBe(400)
  })

  test("are not forgotten when the user signs in on a new browser, so a stranger's guesses stay bounded", async () => {
    const visitor = await newVisitor(assent)
    await guessWrongly(strangerTo(visitor), 10)
    await pass(HOUR)

    expect(await isSignedIn(visitor)).toBe(true)
    expect((await guessWrongly(strangerTo(visitor), 2)).words).toContain('in 2 hours')
  })

  test.each([
    ['fr', 'dans 1 heure', 'dans 15 minutes'],
    ['de', 'in 1 Stunde', 'in 15 Minuten'],
    ['es', 'dentro de 1 hora', 'dentro de 15 minutos'],
  ])('and unused codes both say how long to wait in %s', async (language, locked, tooMany) => {
    const visitor = await newVisitor(assent, {}, { 'accept-language': language })

    expect((await guessWrongly(visitor, 11)).words).toContain(locked)
    for (let more = 0; more < 2; more++) await ask(visitor)
    expect((await ask(visitor)).words).toContain(tooMany)
  })

  test('from a stranger do not lock out a browser in which the user has signed in, nor do requests', async () => {
    const visitor = await newVisitor(assent)
    await signIn(visitor)
    const stranger = strangerTo(visitor)
    expect((await guessWrongly(stranger, 25)).status).toBe(429)
    expect((await ask(stranger)).status).toBe(429)

    expect(await isSignedIn(visitor)).toBe(true)
  })

  test('in a known browser lock that browser alone', async () => {
    const visitor = await newVisitor(assent)
    await signIn(visitor)

    expect((await guessWrongly(visitor, 11)).status).toBe(429)
    expect(await isSignedIn(strangerTo(visitor))).toBe(true)
  })

  test('in a browser that is known to someone else count with those of every stranger', async () => {
    const [other, victim] = [await newVisitor(assent), await newVisitor(assent)]
    await signIn(other)
    other.cookies.delete('__Host-session')
    other.user = victim.user
    await guessWrongly(other, 10)

    expect((await guessWrongly(victim, 1)).status).toBe(429)
  })

  test.each([
    ['is reset', ({ sub }) => assent.admin('POST', `/admin/users/${sub}/reset`)],
    ['has a new number', ({ sub }) => assent.admin('PATCH', `/admin/users/${sub}`, { phone_number: '+12025550198' })],
  ])('count as those of a stranger once the user %s', async (_name, change) => {
    const visitor = await newVisitor(assent)
    await signIn(visitor)
    visitor.cookies.delete('__Host-session')
    bodyOf(await change(visitor.user))
    // The address is what stays the same in both cases.
    visitor.user = { phone_number: visitor.user.email }
    await guessWrongly(strangerTo(visitor), 10)

    expect((await guessWrongly(visitor, 1)).status).toBe(429)
  })

  test('make the same table calls for an account, a disabled one and none, at every step', async () => {
    await assent.newUser({ email: 'a@calls.example' })
    await assent.newUser({ email: 'b@calls.example', disabled: true })
    const known = await newVisitor(assent)
    await signIn(known)
    const calls = assent.backstage.record({ function: 'authorize' })

    async function callsFor(name, cookie) {
      const visitor = new Visitor(assent, { phone_number: `${name}@calls.example` })
      if (cookie) visitor.cookies.set('__Host-known', cookie)
      await guessWrongly(visitor, 11)
      const made = calls
        .splice(0)
        .map(({ operation, input }) => [operation, (input.Key ?? input.Item)?.pk.S.split('#')[0]])
      // The keys are read again whenever their cache expires.
      return made.filter(([, partition]) => partition !== 'keys')
    }
    for (const cookie of [undefined, known.cookies.get('__Host-known')]) {
      const real = await callsFor('a', cookie)
      expect(real).toContainEqual(['GetItem', 'user'])
      expect([await callsFor('b', cookie), await callsFor('c', cookie)]).toEqual([real, real])
      await assent.backstage.sweepAll(await assent.backstage.items('attempts#'))
    }
  })
})

describe('the quota of sign-in codes', () => {
  const assent = useAssent({ limits: { signInCodes: 40 } })
  let known
  beforeAll(async () => {
    known = await newVisitor(assent)
    await signIn(known)
  })

  async function exhaustOnly(name) {
    await settled(assent, 'Prompts')
    await assent.backstage.sweepAll(await assent.backstage.items('rate#'))
    await exhaustQuota(assent, name)
  }

  test("is apart from that of clients' texts", async () => {
    await exhaustOnly('texts')

    expect((await signIn(await newVisitor(assent))).url).toMatch(/account$/)
  })

  test('when it is used up, changes no page and stops neither a client nor a known browser', async () => {
    shortenWaits(assent)
    await exhaustOnly('sign_in_texts')
    const [visitor, customer, bank] = [await newVisitor(assent), await assent.newUser(), await assent.newClient()]

    expect(await ask(visitor)).toMatchObject({ status: 200, step: 'code' })
    await bank.start(customer)
    await assent.link(customer)
    expect((await signIn(known)).url).toMatch(/account$/)
    expect(await assent.texts(visitor.user)).toEqual([])
    expect(limitsIn(assent)).toContain('sign_in_texts')
  })

  test('cannot be used up from one IP address', async () => {
    const visitor = await newVisitor(assent)
    const { forms } = await visitor.open('/sign-in')
    const cookies = [...visitor.cookies].map((pair) => pair.join('='))
    const askFrom = async (sourceIp, n) => {
      const form = formOf({ ...forms[0].fields, identifier: `nobody${n}@example.org` })
      return (await sendFrom(assent, sourceIp, 'authorize', '/sign-in', { form, cookies })).statusCode
    }
    // The limit is 10 in a clock minute, and these may span two.
    const statuses = []
    for (let n = 0; n < 21; n++) statuses.push(await askFrom('192.0.2.1', n))

    expect(statuses.slice(0, 10)).toEqual(Array(10).fill(200))
    expect(statuses).toContain(429)
    expect(await askFrom('192.0.2.2', 99)).toBe(200)
    await eventually(() => limitsIn(assent).includes('sign_in_ip'))
  })
})
