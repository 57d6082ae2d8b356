import { decodeJwt } from 'jose'
import { expect, test } from 'vitest'
import { useAssent } from '../support/assent.ts'
import { eventually } from '../support/eventually.ts'
import { bodyOf, expectError, send } from '../support/http.ts'

const assent = useAssent()

const answer = (id, body) => assent.admin('POST', `/authenticator/requests/${id}`, body)

async function pending(parameters) {
  const [user, client] = await Promise.all([assent.newUser(), assent.newClient()])
  const auth_req_id = await client.start(user, parameters)
  return { user, client, auth_req_id, request: (await assent.inbox(user))[0] }
}

test('a request is listed in full as soon as it is acknowledged, and until it is answered', async () => {
  const asked = { scope: 'openid email', binding_message: 'Pay €20', acr_values: '3 2' }
  const { user, client, request } = await pending(asked)

  expect(request).toEqual({
    ...asked,
    id: expect.any(String),
    kind: 'authentication',
    client_id: client.id,
    client_name: 'Example Bank',
    created_at: expect.any(Number),
    expires_at: request.created_at + 300,
  })
  await assent.deny(user)
  expect(await assent.inbox(user)).toEqual([])
})

test("the list holds one user's requests, oldest first", async () => {
  const [{ user, client }] = await Promise.all([pending({ binding_message: 'first' }), pending()])
  await client.start(user, { binding_message: 'second', requested_expiry: 100 })

  expect((await assent.inbox(user)).map(({ binding_message }) => binding_message)).toEqual(['first', 'second'])
})

test.each(['', '?sub=', '?sub=name@example.com'])('the list refuses the query "%s"', async (query) => {
  expectError(await assent.admin('GET', `/authenticator/requests${query}`), 400, 'invalid_request', /sub/)
})

test.each([
  [{}, { acr: '2', amr: ['user'] }],
  [
    { acr: null, amr: null },
    { acr: '2', amr: ['user'] },
  ],
  [
    { acr: '4', amr: ['hwk', 'pin'] },
    { acr: '4', amr: ['hwk', 'pin'] },
  ],
])('an approval with %j is reported as %j, whatever was wished or is said later', async (asserted, reported) => {
  const { client, auth_req_id, request } = await pending({ acr_values: '3' })
  bodyOf(await answer(request.id, { decision: 'approve', ...asserted }))
  bodyOf(await answer(request.id, { decision: 'approve', acr: '3' }))

  expect(decodeJwt(bodyOf(await client.poll(auth_req_id)).id_token)).toMatchObject(reported)
})

test.each([
  ['approve', 'deny'],
  ['deny', 'approve'],
])('%s may be repeated, also after the poll, and %s is then a conflict', async (decision, other) => {
  const { client, auth_req_id, request } = await pending()
  bodyOf(await answer(request.id, { decision }))
  await client.poll(auth_req_id)

  expect((await answer(request.id, { decision })).status).toBe(200)
  expectError(await answer(request.id, { decision: other }), 409, 'conflict', /otherwise/)
})

test('of opposite answers sent at once, only the one that the client hears succeeds', async () => {
  const { client, auth_req_id, request } = await pending()
  const decisions = ['approve', 'deny', 'deny', 'approve', 'approve', 'deny']
  const answers = await Promise.all(decisions.map((decision) => answer(request.id, { decision })))
  const heard = (await client.poll(auth_req_id)).status === 200 ? 'approve' : 'deny'

  expect(answers.map(({ status }) => status)).toEqual(decisions.map((decision) => (decision === heard ? 200 : 409)))
})

test('an expired request leaves the list and cannot be answered', async () => {
  const { user, request } = await pending({ requested_expiry: 3 })
  await eventually(async () => (await assent.inbox(user)).length === 0)

  expectError(await answer(request.id, { decision: 'approve' }), 409, 'conflict', /expired/)
})

test.each([
  ['decision', {}],
  ['decision', { decision: 'yes' }],
  ['acr', { decision: 'approve', acr: '5' }],
  ['amr', { decision: 'approve', amr: 'pin' }],
  ['amr', { decision: 'approve', amr: [] }],
])('a bad %s, as in %j, decides nothing', async (name, body) => {
  const { user, request } = await pending()

  expectError(await answer(request.id, body), 400, 'invalid_request', name)
  expect(await assent.inbox(user)).toEqual([request])
})

test("the app's id, the link and the auth_req_id do not stand in for each other", async () => {
  const { user, client, auth_req_id, request } = await pending()
  const link = await assent.link(user)
  const handle = link.split('/').at(-1)

  for (const id of [auth_req_id, handle]) expectError(await answer(id, { decision: 'approve' }), 404, 'not_found')
  expectError(await client.poll(request.id), 400, 'invalid_grant')
  await send(link.replace(handle, request.id), { form: { decision: 'approve' } })
  expect(await assent.inbox(user)).toEqual([request])
})
