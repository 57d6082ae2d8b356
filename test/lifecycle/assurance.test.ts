import { decodeJwt } from 'jose'
import { expect, test } from 'vitest'
import { useAssent } from '../support/assent.ts'
import { eventually } from '../support/eventually.ts'
import { bodyOf, send } from '../support/http.ts'
import { subscribe } from '../support/push-service.ts'
import { answerWith, enrolled, enrolmentLink, linkOnAccount, Passkey } from '../support/software-passkey.ts'
import { newWebApp } from '../support/web-app.ts'
import { World } from './world.ts'

const assent = useAssent()

test.each([
  ['sms', ['swk', 'user', 'sms']],
  ['passkey', ['swk', 'user']],
])('a device that was added after a sign-in by %s reports %j', async (method, amr) => {
  const { visitor, user, app } = await World.create(assent, method)
  const { pushes } = await subscribe(visitor)
  const id = await app.start(user)
  await send((await eventually(() => pushes[0])).read().link, { form: { decision: 'approve' } })
  expect(decodeJwt(bodyOf(await app.poll(id)).id_token).amr).toEqual(amr)
})

test.each([
  [false, '2'],
  [true, '3'],
])('a passkey with a PIN, added by one that verifies its user (%s), reaches level %s', async (verified, acr) => {
  const [{ user, visitor, account }, client, app] = await Promise.all([
    enrolled(assent, { verified }),
    assent.newClient(),
    newWebApp(assent),
  ])
  const added = new Passkey(assent, { verified: true })
  expect((await visitor.submit(account, { credential: added.create(account) })).heading).toBe('Your account')

  const id = await client.start(user, { acr_values: '3' })
  await answerWith(added, visitor, await assent.link(user))
  const approval = decodeJwt(bodyOf(await client.poll(id)).id_token)
  const signIn = decodeJwt((await app.signIn(visitor, { acr_values: '3' })).id_token)

  expect([approval.acr, signIn.acr, approval.amr.includes('mfa')]).toEqual([acr, acr, verified])
})

test('the basis in an access token tells nothing about its user', async () => {
  const { app, user, ...world } = await World.create(assent, 'passkey')
  const tokens = [await app.signIn(world.visitor), await app.signIn(world.visitor), await app.tokensFor(user)]
  const bases = tokens.map(({ access_token }) => decodeJwt(access_token).basis)

  expect(new Set(bases.map((basis) => basis.slice(-12))).size).toBe(3)
  expect(new Set(bases.map(({ length }) => length)).size).toBe(1)
  expect(bodyOf(await app.post('/introspect', { token: tokens[0].access_token }))).not.toHaveProperty('basis')
})

test.each([
  [{ phone_number: '+18085550199' }, 410],
  [{ email: null }, 410],
  [{ name: 'Another Name' }, 200],
])('after the change %j, an enrolment link gives %i', async (change, status) => {
  const user = await assent.newUser()
  const link = await enrolmentLink(assent, user)
  bodyOf(await assent.admin('PATCH', `/admin/users/${user.sub}`, change))
  expect((await send(link)).status).toBe(status)
})

test('a link from a session ends with the passkey that began the session, while its request stays open', async () => {
  const world = await World.create(assent, 'passkey')
  const { id, link: bySms } = await world.prompted(() => world.app.start(world.user))
  const link = await linkOnAccount(world.visitor)
  await (await world.onAccountPage()).submit({ remove_passkey: world.passkey.id })

  expect((await send(link)).status).toBe(410)
  expect((await send(link, { form: { decision: 'deny' } })).status).toBe(410)
  await send(bySms, { form: { decision: 'approve' } })
  expect((await world.app.poll(id)).status).toBe(200)
})
