import { expect, test } from 'vitest'
import { useAssent } from '../support/assent.ts'
import { eventually } from '../support/eventually.ts'
import { basic, send } from '../support/http.ts'
import { now } from '../support/keys.ts'
import { newVisitor, newWebApp } from '../support/web-app.ts'

const assent = useAssent()

/** Makes a request, and returns the response with the line that the request log has for it. */
async function logged(request) {
  const id = crypto.randomUUID()
  const response = await request({ 'x-fapi-interaction-id': id })
  return { response, line: await eventually(() => assent.logged('request').find((line) => line.interaction_id === id)) }
}

test('the log tells a wrong secret from an unknown client, and the caller cannot', async () => {
  const client = await assent.newClient()
  const form = { grant_type: 'client_credentials' }
  const as = (id) =>
    logged((headers) =>
      send(`${assent.issuer}/token`, { form, headers: { ...headers, ...basic(id, assent.secret('not-the-secret')) } }),
    )

  const [wrong, unknown] = [await as(client.id), await as('0'.repeat(32))]

  expect(wrong.line).toMatchObject({ error: 'invalid_client', cause: 'the secret is wrong', client_id: client.id })
  expect(unknown.line).toMatchObject({ error: 'invalid_client', cause: 'no enabled client has this client_id' })
  expect(wrong.response.text).toBe(unknown.response.text)
})

test('the log says that an assertion has expired', async () => {
  const client = await assent.newClient({ token_endpoint_auth_method: 'client_secret_jwt' })
  const form = { grant_type: 'refresh_token', ...(await client.assertion({ exp: now() - 60 })) }

  const { line } = await logged((headers) => client.send('/token', { form, headers }))

  expect(line).toMatchObject({ error: 'invalid_client', cause: 'client_assertion has expired' })
})

test('an error that goes back to the client in a redirect is logged too', async () => {
  const [app, visitor] = await Promise.all([newWebApp(assent), newVisitor(assent)])

  const { line } = await logged((headers) => visitor.open(app.url({ prompt: 'none' }), { headers }))

  expect(line).toMatchObject({ status: 302, error: 'login_required', cause: expect.stringMatching(/not signed in/) })
})

test('the log says which event ended a request or a token, and the client is not told', async () => {
  const [client, user] = await Promise.all([assent.newClient(), assent.newUser()])
  const tokens = await client.tokensFor(user, { scope: 'openid offline_access' })
  const id = await client.start(user)
  await assent.admin('POST', `/admin/users/${user.sub}/reset`)

  for (const request of [
    (headers) => client.poll(id, headers),
    (headers) => client.post('/introspect', { token: tokens.access_token }, headers),
    (headers) => client.post('/introspect', { token: tokens.refresh_token }, headers),
  ]) {
    const { response, line } = await logged(request)
    expect(line.cause).toBe('the user was reset or disabled')
    expect(response.text).not.toContain(line.cause)
  }
})

test('a description that quotes the request is not logged', async () => {
  const client = await assent.newClient()
  const scope = 'pasted-in-the-wrong-field'

  const { response, line } = await logged((headers) =>
    client.post('/bc-authorize', { scope: `openid ${scope}` }, headers),
  )

  expect(response.body.error_description).toContain(scope)
  expect(line.error).toBe('invalid_scope')
  expect(JSON.stringify(line)).not.toContain(scope)
})
