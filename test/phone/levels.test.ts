import { decodeJwt } from 'jose'
import { beforeAll, describe, expect, test } from 'vitest'
import { newAsker } from '../support/asker.ts'
import { useAssent } from '../support/assent.ts'
import { bodyOf, expectError, send } from '../support/http.ts'
import { answerWith, enrolled } from '../support/software-passkey.ts'

const assent = useAssent()
const POLICY = 'http://schemas.openid.net/policies/modrna'

let asker
beforeAll(async () => {
  asker = await newAsker(assent, { default_acr_values: ['3'] })
})

test.each([
  ['3', 'mod-mf', '3'],
  ['3', `${POLICY}/phishing-resistant`, '2'],
  ['4', 'mod-mf', '3'],
  ['mod-mf', '4', 'mod-mf'],
  ['mod-pr', '2', '2'],
  ['mod-mf', '1', '1'],
  [`${POLICY}/multi-factor`, 'mod-pr', `${POLICY}/phishing-resistant`],
])('a client that asks for %s, when the app asserts %s, is told %s', async (requested, acr, reported) => {
  const user = await assent.newUser()
  const request = await asker.client.start(user, { acr_values: requested })
  await assent.approve(user, { acr })
  const question = await asker.asked(user, { wished_qcr: requested })
  await assent.approve(user, { acr })

  const { id_token, access_token } = bodyOf(await asker.client.poll(request))
  const { used_qcr, user_statement_token } = bodyOf(await asker.read(question))
  const levels = [
    decodeJwt(id_token).acr,
    decodeJwt(access_token).acr,
    used_qcr,
    decodeJwt(user_statement_token).used_acr,
  ]
  expect(levels).toEqual(Array(4).fill(reported))
})

describe('default_acr_values in CIBA', () => {
  test.each([undefined, ' '])('requires the passkey when acr_values is %j', async (acr_values) => {
    const { user, visitor, passkey } = await enrolled(assent)
    const id = await asker.client.start(user, { acr_values })
    expect(await assent.inbox(user)).toMatchObject([{ acr_values: '3' }])

    const link = await assent.link(user)
    await send(link, { form: { decision: 'approve' } })
    expectError(await asker.client.poll(id), 400, 'authorization_pending')
    await answerWith(passkey, visitor, link)
    expect(decodeJwt(bodyOf(await asker.client.poll(id)).id_token).acr).toBe('3')
  })

  test("gives way to the request's own acr_values", async () => {
    const user = await assent.newUser()
    await asker.client.start(user, { acr_values: '2' })
    expect(await assent.inbox(user)).toMatchObject([{ acr_values: '2' }])
  })
})
