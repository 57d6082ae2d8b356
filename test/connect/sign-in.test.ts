import { beforeAll, describe, expect, test } from 'vitest'
import { agedForm, ageSession, alterItems } from '../support/ageing.ts'
import { useAssent } from '../support/assent.ts'
import { eventually } from '../support/eventually.ts'
import { formOf } from '../support/http.ts'
import { Visitor } from '../support/visitor.ts'
import { newVisitor, newWebApp } from '../support/web-app.ts'

const assent = useAssent()
let app
beforeAll(async () => {
  app = await newWebApp(assent)
})

/** No code starts with 0. */
const WRONG = '000000'
const times = (count, act) => Promise.all(Array.from({ length: count }, act))
const count = (pages, pattern) => pages.filter(({ words }) => pattern.test(words)).length
const allSent = () => eventually(() => assent.backstage.isIdle('Prompts'))

async function atIdentifier(claims) {
  const visitor = await newVisitor(assent, claims)
  return { visitor, start: await visitor.open(app.url()) }
}

async function atCode() {
  const { visitor, start } = await atIdentifier()
  return { visitor, start, ...(await visitor.askForCode(start)) }
}

describe('what people type', () => {
  test.each([
    ['with brackets and a dash', '+12025550101', ' +1 (202) 555-0101 '],
    ['with dots', '+12025550102', '+1.202.555.0102'],
    ['copied from an address book', '+12025550103', '\u202A+1\u00A0202\u2011555\u20110103\u202C'],
    ['in full-width digits', '+12025550104', '＋１２０２５５５０１０４'],
    ['with its trunk prefix', '+442079460105', '+44 (0)20 7946 0105'],
  ])('a number %s finds its account', async (_name, phone_number, identifier) => {
    const { visitor, start } = await atIdentifier({ phone_number })
    const { page, code } = await visitor.askForCode(start, { identifier })

    expect((await visitor.submit(page, { code })).step).toBe('consent')
  })

  test("an address in any letter case has the code texted to its account's phone, for this host alone", async () => {
    const { visitor, start } = await atIdentifier({ email: 'zoë@example.com' })
    const { page, code } = await visitor.askForCode(start, { identifier: ' ZOE\u0308@Example.com ' })

    expect(page.text).not.toContain(visitor.user.phone_number)
    expect(await assent.texts(visitor.user)).toEqual([expect.stringMatching(`\n@localhost #${code}$`)])
    expect((await visitor.submit(page, { code })).step).toBe('consent')
  })

  test.each(['', 'jane', '202 555 0143', '+1', 'a@b@c', '\0', '😀'.repeat(200), '"><b>1</b>'])(
    'unreadable identifier %# is asked for again, with the forms that work',
    async (identifier) => {
      const visitor = new Visitor(assent)
      const page = await visitor.submit(await visitor.open(app.url()), { identifier })

      expect(page).toMatchObject({ status: 400, step: 'identifier', words: expect.stringMatching(/country code/) })
      expect(page.text).not.toContain('<b>1')
    },
  )

  test.each([
    ['spaces', (code) => ` ${code.slice(0, 3)} ${code.slice(3)}\n`],
    ['a dash', (code) => `${code.slice(0, 3)}–${code.slice(3)}`],
    ['full-width digits', (code) => code.replace(/\d/g, (digit) => '０１２３４５６７８９'[digit])],
  ])('a code with %s is accepted', async (_name, type) => {
    const { visitor, page, code } = await atCode()
    expect((await visitor.submit(page, { code: type(code) })).step).toBe('consent')
  })

  test('the person can start again with another identifier, or cancel', async () => {
    const { visitor, page } = await atCode()
    const again = await visitor.submit(page, { step: 'change' })
    const { result } = await visitor.submit(again, { step: 'cancel' })

    expect(again.step).toBe('identifier')
    expect(result).toMatchObject({ error: 'access_denied', state: 'the state' })
  })
})

test('the pages are the same for an account, a disabled one, one with no phone and none, up to every limit', async () => {
  await assent.newUser({ email: 'a@same.example' })
  const disabled = await assent.newUser({ email: 'b@same.example', disabled: true })
  await assent.newUser({ email: 'c@same.example', phone_number: undefined })

  async function seenBy(identifier) {
    const visitor = new Visitor(assent)
    const start = await visitor.open(app.url())
    const pages = []
    for (const guesses of [6, 5, 1, 0, 0, 0]) {
      const page = await visitor.submit(start, { identifier })
      pages.push(page)
      for (let guess = 0; guess < guesses; guess++) pages.push(await visitor.submit(page, { code: WRONG }))
    }
    return pages.map(({ status, headers, text }) => ({
      status,
      headers: [...headers].filter(([name]) => name !== 'date'),
      text: text
        .replaceAll(identifier, '')
        .replace(/(?<=name="flow" value="|data-challenge=")[^"]*/g, (flow) => flow.length),
    }))
  }
  const [real, ...others] = await Promise.all([...'abcd'].map((name) => seenBy(`${name}@same.example`)))
  await allSent()

  for (const limit of ['no longer be used', 'too many wrong codes', 'Too many codes']) {
    expect(real.map(({ text }) => text).join()).toContain(limit)
  }
  expect(others).toEqual([real, real, real])
  expect(await assent.texts(disabled)).toEqual([])
})

describe('a code', () => {
  test('starts one session, even when it is sent ten times at once', async () => {
    const { visitor, page, code } = await atCode()
    const pages = await times(10, () => visitor.submit(page, { code }))

    expect(pages.map(({ step }) => step)).toEqual(Array(10).fill('consent'))
    expect(await assent.backstage.items(`session#${visitor.user.sub}`)).toHaveLength(1)
    await ageSession(visitor, 31)
    expect((await visitor.submit(page, { code })).words).toMatch(/no longer be used/)
  })

  test('survives four wrong tries', async () => {
    const { visitor, page, code } = await atCode()

    expect(count(await times(4, () => visitor.submit(page, { code: WRONG })), /isn’t right/)).toBe(4)
    expect((await visitor.submit(page, { code })).step).toBe('consent')
  })

  test('has five tries, however many come at once', async () => {
    const { visitor, page, code } = await atCode()

    expect(count(await times(20, () => visitor.submit(page, { code: WRONG })), /isn’t right/)).toBe(4)
    expect((await visitor.submit(page, { code })).words).toMatch(/no longer be used/)
  })

  test('is no good in another browser that asked for the same account', async () => {
    const { visitor, code } = await atCode()
    const other = new Visitor(assent, visitor.user)
    const { page } = await other.askForCode(await other.open(app.url()))

    expect((await other.submit(page, { code })).words).toMatch(/isn’t right/)
  })

  test.each([
    ['ten minutes', () => alterItems(assent, 'challenge#', ({ expires_at }) => ({ expires_at: expires_at - 600_000 }))],
    ['its user is disabled', ({ sub }) => assent.admin('PATCH', `/admin/users/${sub}`, { disabled: true })],
    ['the number changes', ({ sub }) => assent.admin('PATCH', `/admin/users/${sub}`, { phone_number: '+12025550199' })],
  ])('lapses after %s', async (_name, change) => {
    const { visitor, start } = await atIdentifier()
    const { page, code } = await visitor.askForCode(start, { identifier: visitor.user.email })
    await change(visitor.user)

    expect(await visitor.submit(page, { code })).toMatchObject({ status: 400, step: 'code' })
  })
})

describe('limits', () => {
  test('ten wrong codes lock an identifier, against the right code too, until the lock ends', async () => {
    const { visitor } = await atIdentifier()
    const asked = []
    for (let index = 0; index < 5; index++) asked.push(await visitor.askForCode(await visitor.open(app.url())))
    const guesses = await times(15, (_, index) => visitor.submit(asked[index % 3].page, { code: WRONG }))
    const tryRight = ({ page, code }) => visitor.submit(page, { code })

    expect(count(guesses, /too many wrong codes/)).toBe(5)
    expect(await tryRight(asked[3])).toMatchObject({ status: 429, step: 'code' })
    await alterItems(assent, 'attempts#', ({ ends_at }) => ({ ends_at: ends_at - 3_600_000 }))
    expect((await tryRight(asked[4])).step).toBe('consent')
  })

  test('twenty requests at once, however the number is spelt, send five texts', async () => {
    const { visitor } = await atIdentifier()
    const starts = await times(20, () => visitor.open(app.url()))
    const spelt = (index) => visitor.user.phone_number.replace('555', `${' '.repeat(index)}555`)
    const pages = await times(20, (_, index) => visitor.submit(starts[index], { identifier: spelt(index) }))
    await allSent()

    expect(pages.filter(({ status }) => status === 429)).toHaveLength(15)
    expect(await assent.texts(visitor.user)).toHaveLength(5)
  })

  test('at the limit the last code still works, and signing in starts the count again', async () => {
    let { visitor, start, page, code } = await atCode()
    for (let resent = 0; resent < 4; resent++) ({ page, code } = await visitor.askForCode(page, { step: 'resend' }))
    const refused = await visitor.submit(page, { step: 'resend' })

    expect(refused).toMatchObject({ status: 429, step: 'code' })
    expect((await visitor.submit(refused, { code })).step).toBe('consent')
    expect((await visitor.submit(start, { identifier: visitor.user.phone_number })).step).toBe('code')
  })
})

describe('a form', () => {
  const STALE = { status: 403, heading: 'This page has expired', location: null }
  const forms = {}
  let visitor

  beforeAll(async () => {
    visitor = await newVisitor(assent)
    forms['sign-in'] = await visitor.open(app.url())
    forms.consent = await visitor.signIn(forms['sign-in'])
    forms['sign-out'] = await visitor.open('/logout')
  })
  const flowOf = (kind) => forms[kind].forms[0].fields.flow
  const post = (sender, kind, flow) =>
    sender.open(`/${kind}`, { body: formOf({ flow, decision: 'approve', identifier: visitor.user.email }) })
  const KINDS = ['sign-in', 'consent', 'sign-out']

  test.each(KINDS)("for %s is refused from another browser, even with its owner's session", async (kind) => {
    const other = new Visitor(assent)
    await other.open(app.url())
    other.cookies.set('__Host-session', visitor.cookies.get('__Host-session'))

    expect(await post(other, kind, flowOf(kind))).toMatchObject(STALE)
  })

  test.each(KINDS)('for %s is refused with no cookie, and with its state missing or changed', async (kind) => {
    expect(await post(new Visitor(assent), kind, flowOf(kind))).toMatchObject(STALE)
    expect(await post(visitor, kind, undefined)).toMatchObject(STALE)
    expect(
      await post(
        visitor,
        kind,
        flowOf(kind).replace(/(?<=^.{9})./, (c) => (c === 'A' ? 'B' : 'A')),
      ),
    ).toMatchObject(STALE)
  })

  test.each(KINDS)('for %s passes as no other kind', async (kind) => {
    for (const other of KINDS.filter((name) => name !== kind)) {
      expect(await post(visitor, other, flowOf(kind))).toMatchObject(STALE)
    }
  })

  test('lasts 30 minutes', async () => {
    const after = (minutes) => post(visitor, 'sign-in', agedForm(visitor, 'sign-in', forms['sign-in'], minutes * 60))

    expect((await after(25)).step).toBe('code')
    expect(await after(30)).toMatchObject(STALE)
  })

  test('is on a page that cannot be framed or cached', () => {
    for (const { headers } of Object.values(forms)) {
      expect(headers.get('content-security-policy')).toMatch(/default-src 'none'.*frame-ancestors 'none'/)
      expect(headers.get('cache-control')).toBe('no-store')
    }
  })
})

test('cookies are for this host alone, hidden from scripts and withheld from other sites', async () => {
  const { visitor, start } = await atIdentifier()
  const signedIn = await visitor.signIn(start)
  const set = [start, signedIn].flatMap(({ headers }) => headers.getSetCookie())

  expect(set.map((line) => line.replace(/(-[0-9a-f]{8})?=[\w-]{32,};/, ';'))).toEqual([
    '__Host-browser; Path=/; Secure; HttpOnly; SameSite=Lax',
    '__Host-session; Path=/; Secure; HttpOnly; SameSite=Lax; Max-Age=1209600',
    '__Host-known; Path=/; Secure; HttpOnly; SameSite=Lax; Max-Age=31536000',
  ])
})
