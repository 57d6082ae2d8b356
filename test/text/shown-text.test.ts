import { expect, test } from 'vitest'
import { expectErrorInfo, newAsker } from '../support/asker.ts'
import { useAssent } from '../support/assent.ts'
import { bodyOf, expectError } from '../support/http.ts'

const assent = useAssent()
const REVERSED = 'Pay EUR \u200F9\u200F0\u200F0\u200F1'
const CAUSE = /reorders digits/

test('reordered digits are refused in every text that a person is shown', async () => {
  const [user, asker] = await Promise.all([
    assent.newUser(),
    newAsker(assent, { authorization_details_types: ['pay'] }),
  ])
  const { client } = asker
  const authorization_details = JSON.stringify([{ type: 'pay', note: 'שלם 1.\uFE0F009' }])
  const choice = { question_to_display: 'Which?', statements_to_display: ['None', REVERSED], wished_acr: '2' }
  const json = { user_id: user.sub, user_id_type: 'sub', ...choice }

  expectError(await client.request(user, { binding_message: REVERSED }), 400, 'invalid_binding_message', CAUSE)
  expectError(await client.request(user, { authorization_details }), 400, 'invalid_authorization_details', CAUSE)
  expectError(await client.request(user, { acr_values: REVERSED }), 400, 'invalid_request', CAUSE)
  expectErrorInfo(await asker.ask(user, { question_to_display: REVERSED }), 'invalid_request', CAUSE)
  expectError(await asker.send('/questions_request', { json }), 400, 'invalid_request', CAUSE)
  expectError(
    await assent.admin('POST', '/admin/clients', { client_name: REVERSED }),
    400,
    'invalid_client_metadata',
    CAUSE,
  )
  expectError(
    await assent.admin('PATCH', `/admin/users/${user.sub}`, { name: REVERSED }),
    400,
    'invalid_request',
    CAUSE,
  )
  expect(await assent.isUndisturbed(user)).toBe(true)
})

test('a user and a client that were stored with such text can still be changed', async () => {
  const [user, client] = await Promise.all([assent.newUser(), assent.newClient()])
  const store = async (key, member, value) => {
    const [item] = await assent.backstage.items(key)
    const entry = JSON.parse(item.document)
    Object.assign(entry[member], value)
    await assent.backstage.put({ ...item, document: JSON.stringify(entry) })
  }
  await store(`user#${user.sub}`, 'claims', { name: REVERSED })
  await store(`client#${client.id}`, 'metadata', { client_name: REVERSED })

  const changeUser = (patch) => assent.admin('PATCH', `/admin/users/${user.sub}`, patch)
  expect(bodyOf(await changeUser({ name: REVERSED, nickname: 'New' }))).toMatchObject({
    name: REVERSED,
    nickname: 'New',
  })
  expectError(await changeUser({ name: `${REVERSED}!` }), 400, 'invalid_request', CAUSE)
  const changed = await assent.admin('PATCH', `/admin/clients/${client.id}`, { number_matching: true })
  expect(bodyOf(changed)).toMatchObject({ client_name: REVERSED, number_matching: true })
})
