import { describe, expect, test } from 'vitest'
import { ageSession, alterItems } from '../support/ageing.ts'
import { useAssent } from '../support/assent.ts'
import { eventually } from '../support/eventually.ts'
import { bodyOf } from '../support/http.ts'
import { challengeOn, enrolled, enrolmentLink, Passkey, shown } from '../support/software-passkey.ts'
import { Visitor } from '../support/visitor.ts'
import { newVisitor, newWebApp } from '../support/web-app.ts'

const assent = useAssent({ enrolByText: true })

/** The same browser, for a request whose response is dropped with its cookies. */
const twinOf = ({ user, cookies }) => Object.assign(new Visitor(assent, user), { cookies: new Map(cookies) })
const sessionsOf = ({ user }) => assent.backstage.items(`session#${user.sub}`)

async function atCode() {
  const [app, visitor] = [await newWebApp(assent), await newVisitor(assent)]
  return { app, visitor, ...(await visitor.askForCode(await visitor.open(app.url()))) }
}

describe('a sign-in code that is submitted twice', () => {
  test('goes on in the one session that the first tap started', async () => {
    const { app, visitor, page, code } = await atCode()
    await twinOf(visitor).submit(page, { code })
    const consent = await visitor.submit(page, { code })

    expect((await app.redeem((await visitor.submit(consent, { decision: 'approve' })).result.code)).status).toBe(200)
    expect(await sessionsOf(visitor)).toHaveLength(1)
  })

  test('goes on when the taps race, and when the first used the last try', async () => {
    const { visitor, page, code } = await atCode()
    for (let n = 0; n < 4; n++) await visitor.submit(page, { code: '000000' })
    const pages = await Promise.all([1, 2, 3].map(() => twinOf(visitor).submit(page, { code })))

    expect(pages.map(({ step }) => step)).toEqual(['consent', 'consent', 'consent'])
    expect(await sessionsOf(visitor)).toHaveLength(1)
  })

  test.each([
    ['with a wrong code', ({ form }) => Object.assign(form, { code: '000000' })],
    ['after half a minute', ({ first }) => ageSession(first, 31)],
    ['after signing out', async ({ first }) => first.submit(await first.open('/logout'), { decision: 'approve' })],
    ['in another browser', async ({ app, visitor }) => visitor.cookies.clear() ?? visitor.open(app.url())],
    [
      'after five guesses',
      async ({ visitor, page }) => {
        for (let n = 0; n < 5; n++) await visitor.submit(page, { code: '000000' })
      },
    ],
  ])('signs nobody in %s', async (_when, meanwhile) => {
    const { app, visitor, page, code } = await atCode()
    const [first, form] = [twinOf(visitor), { code }]
    await first.submit(page, form)
    await meanwhile({ app, visitor, first, page, form })
    await visitor.submit(page, form)

    expect(visitor.cookies.has('__Host-session')).toBe(false)
  })
})

test('a number that is submitted twice gets one SMS, whose code works on the second page', async () => {
  const visitor = await newVisitor(assent)
  const [start, identifier] = [await visitor.open('/sign-in'), visitor.user.phone_number]
  const before = (await assent.backstage.items('challenge#')).length
  await Promise.all([1, 2].map(() => twinOf(visitor).submit(start, { identifier })))
  const page = await visitor.submit(start, { identifier })
  const sms = await eventually(async () => (await assent.texts(visitor.user))[0])

  expect(await assent.backstage.items('challenge#')).toHaveLength(before + 1)
  expect((await visitor.submit(page, { code: sms.slice(0, 6) })).heading).toBe('Your account')
  expect(await assent.texts(visitor.user)).toHaveLength(1)
})

test('a sign-in with a passkey goes on when it arrives twice, but not with another signature', async () => {
  const { user, passkey } = await enrolled(assent)
  const visitor = new Visitor(assent, user)
  const start = await visitor.open('/sign-in')
  const credential = passkey.get(challengeOn(start))
  await twinOf(visitor).submit(start, { credential })

  await visitor.submit(start, { credential: passkey.get(challengeOn(start), { trailer: 'AA' }) })
  expect(visitor.cookies.has('__Host-session')).toBe(false)
  expect((await visitor.submit(start, { credential })).heading).toBe('Your account')
})

test('an enrolment goes on when it arrives twice, but only in the same browser', async () => {
  const visitor = await newVisitor(assent)
  const [offer, stranger] = [await visitor.open(await enrolmentLink(assent, visitor.user)), new Visitor(assent)]
  const credential = new Passkey(assent).create(offer)
  await twinOf(visitor).submit(offer, { credential })
  await stranger.submit(offer, { credential })

  expect(stranger.cookies.has('__Host-session')).toBe(false)
  expect((await visitor.submit(offer, { credential })).heading).toBe('Your account')
})

test('adding a passkey goes on when it arrives twice, whether or not that replaces the session', async () => {
  const visitor = await newVisitor(assent)
  let account = await visitor.signIn(await visitor.open('/sign-in'))
  for (const _passkey of ['first', 'second']) {
    const credential = new Passkey(assent).create(account)
    await twinOf(visitor).submit(account, { credential })
    account = await visitor.submit(account, { credential })
    expect(account).toMatchObject({ status: 200, heading: 'Your account' })
  }
  expect((await shown(assent, visitor.user)).passkeys).toBe(2)
})

test('two tabs that load together in a browser with no cookie both work', async () => {
  const [app, visitor] = [await newWebApp(assent), await newVisitor(assent)]
  const tabs = await Promise.all([visitor.open(app.url()), visitor.open(app.url())])

  for (const tab of tabs) expect((await visitor.signIn(tab)).step).toBe('consent')
})

test('forms from another site cannot fill a browser with cookies', async () => {
  const [app, visitor] = [await newWebApp(assent), await newVisitor(assent)]
  const request = { form: app.parameters({ padding: 'x'.repeat(9000) }), headers: { 'sec-fetch-site': 'cross-site' } }
  await Promise.all([visitor.open('/authorize', request), visitor.open('/authorize', request)])

  expect([...visitor.cookies.keys()]).toEqual(['__Host-browser'])
})

describe("a pushed request's page", () => {
  async function atPushed() {
    const [app, visitor] = [await newWebApp(assent), await newVisitor(assent)]
    const { request_uri } = bodyOf(await app.post('/par', app.parameters()), 201)
    const url = `/authorize?${new URLSearchParams({ client_id: app.id, request_uri })}`
    expect((await visitor.open(url)).step).toBe('identifier')
    return { app, visitor, url }
  }
  const age = (minutes) =>
    alterItems(assent, 'pushed#', ({ expires_at, held_until }) => ({
      expires_at: expires_at - minutes * 60_000,
      held_until: held_until - minutes * 60_000,
    }))

  test('can be reloaded in its own browser alone, until the client has its answer', async () => {
    const { app, visitor, url } = await atPushed()
    const stranger = await newVisitor(assent)
    await stranger.open(app.url())
    await age(2)

    expect((await stranger.open(url)).status).toBe(400)
    for (const page of await Promise.all([visitor.open(url), visitor.open(url)])) expect(page.step).toBe('identifier')
    expect((await visitor.complete(url)).result).toHaveProperty('code')
    expect((await visitor.open(url)).status).toBe(400)
  })

  test('gives one code, however many reloads race', async () => {
    const { app, visitor, url } = await atPushed()
    await visitor.complete(app.url())
    const pages = await Promise.all([1, 2, 3, 4].map(() => visitor.open(url)))

    expect(pages.filter(({ step }) => step === 'client')).toHaveLength(1)
  })

  test('cannot be kept alive by reloading', async () => {
    const { visitor, url } = await atPushed()
    await age(20)
    expect((await visitor.open(url)).step).toBe('identifier')
    await age(11)
    expect((await visitor.open(url)).status).toBe(400)
  })
})

test.each([
  ['https://client.example/cb', 'none', 'https://client.example', null],
  ['https://client.example/cb', 'none login', "'none'", 'DENY'],
  ['https://*.example/cb', 'none', "'none'", 'DENY'],
])('a form_post to %s with prompt=%s may be framed by %s', async (uri, prompt, ancestors, frameOptions) => {
  const [app, visitor] = [await newWebApp(assent, { redirect_uris: [uri] }), await newVisitor(assent)]
  const { mode, headers } = await visitor.open(app.url({ prompt, response_mode: 'form_post' }))

  expect([mode, headers.get('x-frame-options')]).toEqual(['form_post', frameOptions])
  expect(headers.get('content-security-policy')).toContain(`frame-ancestors ${ancestors};`)
})
