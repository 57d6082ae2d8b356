import { decodeJwt } from 'jose'
import { expect, test } from 'vitest'
import { eventually } from '../support/eventually.ts'
import { bodyOf, expectError, send } from '../support/http.ts'
import { enrolmentLink, Passkey, shown } from '../support/software-passkey.ts'
import { recording, useFormat1 } from './format-1.ts'

// The first release did not record what a device or a grant rests on, so each is taken to rest on everything.

const assent = useFormat1()
const { spareSmsUsers, sparePasskeyUsers } = recording.held
const approve = (link) => send(link, { form: { decision: 'approve' } })
const patch = async ({ sub }, changes) => bodyOf(await assent.admin('PATCH', `/admin/users/${sub}`, changes))

async function expectEnded({ user, tokens }) {
  expectError(await assent.clients.poll.refresh(tokens.refresh_token), 400, 'invalid_grant')
  expectError(await send(`${assent.issuer}/userinfo`, { bearer: tokens.access_token }), 401, 'invalid_token')
  expect((await shown(assent, user)).devices).toBeUndefined()
}

test('a change of number ends its session, device, approval, links and tokens', async () => {
  const [spare] = spareSmsUsers
  await patch(spare.user, { phone_number: '+18085550100' })

  await expectEnded(spare)
  expect((await assent.visitor(spare).open('/account')).step).toBe('identifier')
  for (const { link } of [spare.pending, spare.pendingByWebPush]) expect((await approve(link)).status).toBe(410)
  expectError(await assent.clients.poll.poll(spare.approved.id), 400, 'access_denied')
})

test('a device reports sms, outlasts a change of name, and ends with a first passkey, as its session does', async () => {
  const [, spare] = spareSmsUsers
  const { poll } = assent.clients
  await patch(spare.user, { name: 'Another Name' })
  const id = await poll.start(spare.user)
  await approve((await eventually(() => assent.webPushes(spare.device)[0])).link)
  expect(decodeJwt(bodyOf(await poll.poll(id)).id_token).amr).toEqual(['swk', 'user', 'sms'])

  const other = assent.visitor({ user: spare.user })
  const offer = await other.open(await enrolmentLink(assent, spare.user))
  await other.submit(offer, { credential: new Passkey(assent).create(offer) })

  expect((await shown(assent, spare.user)).devices).toBeUndefined()
  expect((await assent.visitor(spare).open('/account')).step).toBe('identifier')
  expect((await poll.refresh(spare.tokens.refresh_token)).status).toBe(200)
})

test('removing any passkey ends its device and tokens, and not the session of another passkey', async () => {
  const [spare] = sparePasskeyUsers
  const visitor = assent.visitor(spare)
  const after = await visitor.submit(await visitor.open('/account'), { remove_passkey: spare.passkeys[1].id })

  expect(after.heading).toBe('Your account')
  await expectEnded(spare)
})

test("a change of number ends a passkey user's device and tokens, and not their session", async () => {
  const [, spare] = sparePasskeyUsers
  await patch(spare.user, { phone_number: '+18085550101' })

  await expectEnded(spare)
  expect((await assent.visitor(spare).open('/account')).heading).toBe('Your account')
})
