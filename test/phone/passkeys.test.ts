import { decodeJwt } from 'jose'
import { beforeAll, describe, expect, test } from 'vitest'
import { useAssent } from '../support/assent.ts'
import { bodyOf, expectError, send } from '../support/http.ts'
import { subscribe } from '../support/push-service.ts'
import { challengeOn, enrolled, enrolmentLink, forceRace, Passkey, shown } from '../support/software-passkey.ts'
import { Visitor } from '../support/visitor.ts'
import { newVisitor, newWebApp } from '../support/web-app.ts'

const assent = useAssent()
const STEP_UP = 'Confirm with your passkey'
const ACCOUNT = 'Your account'

const passkeysOf = async (user) => (await shown(assent, user)).passkeys ?? 0
const use = (passkey, visitor, page, changes) =>
  visitor.submit(page, { credential: passkey.get(challengeOn(page), changes) })

async function signIn(passkey, changes) {
  const visitor = new Visitor(assent)
  return use(passkey, visitor, await visitor.open('/account'), changes)
}

describe('an enrolment link', () => {
  test('survives being opened, and makes one passkey when two browsers race', async () => {
    const user = await assent.newUser()
    const url = await enrolmentLink(assent, user)
    const visitors = Array.from({ length: 2 }, () => new Visitor(assent, user))
    const offers = await Promise.all(visitors.map((visitor) => visitor.open(url)))
    forceRace(assent, visitors.length)
    const pages = await Promise.all(
      visitors.map((visitor, n) => visitor.submit(offers[n], { credential: new Passkey(assent).create(offers[n]) })),
    )

    expect(pages.filter(({ heading }) => heading === ACCOUNT)).toHaveLength(1)
    expect(await passkeysOf(user)).toBe(1)
    expect((await send(url)).status).toBe(410)
  })

  test('is replaced by the next, even on a page that is already open', async () => {
    const visitor = await newVisitor(assent)
    const offer = await visitor.open(await enrolmentLink(assent, visitor.user))
    const next = await enrolmentLink(assent, visitor.user)

    expect((await visitor.submit(offer, { credential: new Passkey(assent).create(offer) })).status).toBe(410)
    expect((await send(next)).status).toBe(200)
  })

  test('expires', async () => {
    const url = await enrolmentLink(assent, await assent.newUser(), { expires_in: 1 })
    await expect.poll(async () => (await send(url)).status, { timeout: 10_000, interval: 200 }).toBe(410)
  })

  test('is issued only for a first passkey', async () => {
    const { user } = await enrolled(assent)
    expectError(await assent.admin('POST', `/admin/users/${user.sub}/enrolment-links`), 409, 'conflict', /reset/)
  })

  test.each([
    ['another origin', { origin: 'https://assent.example' }],
    ['another host', { rpId: 'assent.example' }],
    ['another challenge', { challenge: 'AAAA' }],
    ['nobody present', { present: false }],
    ['a curve other than that of ES256', { key: { namedCurve: 'P-384' } }],
    ['a short RSA key', { alg: -257, key: { modulusLength: 1024 } }],
    ['a key that does not fit its algorithm', { alg: -257, key: { namedCurve: 'P-256' } }],
  ])('refuses a passkey made with %s, and stays usable', async (_fault, traits) => {
    const visitor = await newVisitor(assent)
    const offer = await visitor.open(await enrolmentLink(assent, visitor.user))
    const again = await visitor.submit(offer, { credential: new Passkey(assent, traits).create(offer) })

    expect(again.status).toBe(400)
    expect((await visitor.submit(again, { credential: new Passkey(assent).create(again) })).heading).toBe(ACCOUNT)
  })
})

describe('adding and removing', () => {
  test('a texted code enrols nothing unless the operator allows it', async () => {
    const visitor = await newVisitor(assent)
    const account = await visitor.complete('/account')
    expect(account.words).toContain('ask Assent for a link')
    expect(challengeOn(account)).toBeUndefined()
  })

  test('a passkey adds a second, which then removes the first and ends its sessions', async () => {
    const { user, visitor, passkey, account } = await enrolled(assent)
    const second = new Passkey(assent)
    await visitor.submit(account, { credential: second.create(account) })
    expect(await passkeysOf(user)).toBe(2)

    const other = new Visitor(assent, user)
    await other.submit(await use(second, other, await other.open('/account')), { remove_passkey: passkey.id })
    expect((await visitor.open('/account')).step).toBe('identifier')
    expect((await signIn(passkey)).status).toBe(400)
    expect((await signIn(second)).heading).toBe(ACCOUNT)
  })

  test('once there is a passkey, a texted code neither opens the account nor uses a form that it had', async () => {
    const thief = await newVisitor(assent)
    const account = await thief.complete('/account')
    const [owner, passkey] = [new Visitor(assent), new Passkey(assent)]
    const offer = await owner.open(await enrolmentLink(assent, thief.user))
    await owner.submit(offer, { credential: passkey.create(offer) })

    expect((await thief.submit(account, { remove_passkey: passkey.id })).step).toBe('identifier')
    expect((await new Visitor(assent, thief.user).complete('/account')).heading).toBe(STEP_UP)
    expect(await passkeysOf(thief.user)).toBe(1)
  })

  test('a passkey that has a PIN does not open the account without it', async () => {
    const { passkey } = await enrolled(assent)
    expect((await signIn(passkey, { verified: false })).heading).toBe(STEP_UP)
  })

  test('a change of claims keeps the passkeys', async () => {
    const { user } = await enrolled(assent)
    expect(bodyOf(await assent.admin('PATCH', `/admin/users/${user.sub}`, { name: 'Ada' })).passkeys).toBe(1)
  })
})

describe('a reset', () => {
  test('ends passkeys, devices, sessions, refresh tokens and pending requests, and allows a new link', async () => {
    const [{ user, visitor, passkey }, client] = await Promise.all([enrolled(assent), assent.newClient()])
    const { refresh_token } = await client.tokensFor(user, { scope: 'openid offline_access' })
    const id = await client.start(user, { acr_values: '3' })
    await subscribe(visitor)
    const after = bodyOf(await assent.admin('POST', `/admin/users/${user.sub}/reset`))

    expect([after.passkeys, after.devices]).toEqual([undefined, undefined])
    expectError(await client.poll(id), 400, 'access_denied', /reset/)
    expectError(await client.refresh(refresh_token), 400, 'invalid_grant')
    expect((await visitor.open('/account')).step).toBe('identifier')
    expect((await signIn(passkey)).status).toBe(400)
    expect((await send(await enrolmentLink(assent, user))).status).toBe(200)
  })

  test('ends an enrolment link and a session from a texted code', async () => {
    const visitor = await newVisitor(assent)
    await visitor.complete('/account')
    const url = await enrolmentLink(assent, visitor.user)
    await assent.admin('POST', `/admin/users/${visitor.user.sub}/reset`)

    expect((await send(url)).status).toBe(410)
    expect((await visitor.open('/account')).step).toBe('identifier')
  })
})

describe('signing in', () => {
  test('an assertion starts one session, however many copies race', async () => {
    const [{ passkey, user }, app] = await Promise.all([enrolled(assent), newWebApp(assent)])
    const visitor = new Visitor(assent)
    const page = await visitor.open(app.url())
    const credential = passkey.get(challengeOn(page))
    const pages = await Promise.all([1, 2, 3].map(() => visitor.submit(page, { credential })))

    expect(pages.map(({ step }) => step)).toEqual(['consent', 'consent', 'consent'])
    // The other one began with the enrolment.
    expect(await assent.backstage.items(`session#${user.sub}`)).toHaveLength(2)
  })

  test("a passkey does not sign in as another user, nor on another page's challenge", async () => {
    const [one, other] = await Promise.all([enrolled(assent), enrolled(assent)])
    const challenge = challengeOn(await new Visitor(assent).open('/account'))

    expect((await signIn(one.passkey, { userHandle: other.passkey.traits.userHandle })).status).toBe(400)
    expect((await signIn(one.passkey, { challenge })).status).toBe(400)
  })

  test("a disabled user's passkey does not sign in", async () => {
    const { user, passkey } = await enrolled(assent)
    await assent.admin('PATCH', `/admin/users/${user.sub}`, { disabled: true })
    expect((await signIn(passkey)).status).toBe(400)
  })

  test('a counter must rise, unless the authenticator keeps none', async () => {
    const { passkey } = await enrolled(assent)
    const statuses = []
    for (const counter of [0, 0, 5, 5, 4, 6]) statuses.push((await signIn(passkey, { counter })).status)
    expect(statuses).toEqual([200, 200, 200, 400, 400, 200])
  })
})

describe('levels in the browser', () => {
  let app
  beforeAll(async () => {
    app = await newWebApp(assent)
  })
  const essential = (...values) => ({ claims: JSON.stringify({ id_token: { acr: { essential: true, values } } }) })

  async function claimsAfter(visitor, consent) {
    const { result } = await visitor.submit(consent, { decision: 'approve' })
    return decodeJwt(bodyOf(await app.redeem(result.code)).id_token)
  }

  test.each([
    ['wished', { acr_values: 'mod-mf' }, 'mod-mf'],
    ['essential', essential('3'), '3'],
  ])(
    "a texted code steps up to a level that is %s, with this user's passkey and its PIN only",
    async (_how, more, acr) => {
      const [{ user, passkey }, other] = await Promise.all([enrolled(assent), enrolled(assent)])
      const visitor = new Visitor(assent, user)
      const page = await visitor.complete(app.url(more))
      expect(page.heading).toBe(STEP_UP)

      expect((await use(passkey, visitor, page, { verified: false })).status).toBe(400)
      expect((await use(other.passkey, visitor, page)).status).toBe(400)
      expect((await visitor.submit(page, { credential: '' })).status).toBe(400)
      const claims = await claimsAfter(visitor, await use(passkey, visitor, page))
      expect(claims).toMatchObject({ sub: user.sub, acr, amr: ['hwk', 'user', 'mfa'] })
    },
  )

  test('prompt=none does not step up', async () => {
    const visitor = new Visitor(assent, (await enrolled(assent)).user)
    expect(decodeJwt((await app.signIn(visitor)).id_token)).toMatchObject({ acr: '2', amr: ['sms', 'otp'] })
    expect((await visitor.open(app.url({ acr_values: '3', prompt: 'none' }))).result.error).toBe('login_required')
  })

  test('a person who cannot reach a level is taken at their best, unless it is essential', async () => {
    const { visitor } = await enrolled(assent, { verified: false, synced: true })

    expect((await visitor.open(app.url(essential('3')))).result.error).toBe('unmet_authentication_requirements')
    const claims = await claimsAfter(visitor, await visitor.open(app.url({ acr_values: 'mod-mf' })))
    expect(claims).toMatchObject({ acr: 'mod-pr', amr: ['swk', 'user'] })
  })
})
