import { decodeJwt } from 'jose'
import * as oidc from 'openid-client'
import { expect, test } from 'vitest'
import { useAssent } from '../support/assent.ts'
import { bodyOf, expectError, send } from '../support/http.ts'
import { CIBA } from '../support/relying-party.ts'

const assent = useAssent()

const SCOPE = 'openid email offline_access'

const userinfo = (bearer) => send(`${assent.issuer}/userinfo`, { bearer })

async function signIn(scope = SCOPE, metadata = {}) {
  const [user, client] = await Promise.all([assent.newUser(), assent.newClient(metadata)])
  return { user, client, ...(await client.tokensFor(user, { scope })) }
}

/** Moves one of the times of the user's grant into the past. */
async function backdate(user, name, milliseconds) {
  const [grant] = await assent.backstage.items(`grant#${user.sub}`)
  await assent.backstage.put({ ...grant, [name]: Date.now() - milliseconds })
}

test.each([
  ['offline_access', 'openid', {}],
  ['the grant type', SCOPE, { grant_types: [CIBA] }],
])('without %s there is no refresh token', async (_name, scope, metadata) => {
  const tokens = await signIn(scope, metadata)

  expect(tokens).not.toHaveProperty('refresh_token')
  expect(tokens.scope).not.toContain('offline_access')
})

test('openid-client refreshes, and gets a new token for the same authentication', async () => {
  const { client, refresh_token, id_token } = await signIn()
  const next = await oidc.refreshTokenGrant(await client.openid(), refresh_token)
  const { sub, auth_time, acr, amr } = decodeJwt(id_token)

  expect(next.refresh_token).not.toBe(refresh_token)
  expect(next.claims()).toMatchObject({ sub, auth_time, acr, amr })
  expect((await client.refresh(next.refresh_token)).status).toBe(200)
})

test('parallel refreshes, and one repeated within the grace, all get the same successor', async () => {
  const { user, client, refresh_token } = await signIn()
  const answers = await Promise.all(Array.from({ length: 8 }, () => client.refresh(refresh_token)))
  await backdate(user, 'rotated_at', 50_000)
  answers.push(await client.refresh(refresh_token))
  const successors = [...new Set(answers.map((answer) => bodyOf(answer).refresh_token))]

  expect(successors).toHaveLength(1)
  expect((await client.refresh(successors[0])).status).toBe(200)
})

test('reuse after the grace revokes the family and its access tokens, and no other family', async () => {
  const { user, client, ...first } = await signIn()
  const second = bodyOf(await client.refresh(first.refresh_token))
  await backdate(user, 'rotated_at', 60_000)
  const other = await client.tokensFor(user, { scope: SCOPE })

  expectError(await client.refresh(first.refresh_token), 400, 'invalid_grant', /used before/)
  for (const { refresh_token, access_token } of [first, second]) {
    expectError(await client.refresh(refresh_token), 400, 'invalid_grant', /revoked/)
    expectError(await userinfo(access_token), 401, 'invalid_token', /revoked/)
  }
  expect((await userinfo(other.access_token)).status).toBe(200)
  expect((await client.refresh(other.refresh_token)).status).toBe(200)
})

test('a refresh gives no tokens if its family is revoked just before its write', async () => {
  const { user, client, refresh_token } = await signIn()
  const revokeFirst = async (_call, proceed) => {
    const [grant] = await assent.backstage.items(`grant#${user.sub}`)
    await assent.backstage.put({ ...grant, revoked: true })
    return proceed()
  }
  assent.backstage.intercept({ function: 'token', operation: 'UpdateItem' }, revokeFirst, 1)
  expectError(await client.refresh(refresh_token), 400, 'invalid_grant', /revoked/)
})

test('a token whose successor has been used has no grace', async () => {
  const { client, refresh_token } = await signIn()
  bodyOf(await client.refresh(bodyOf(await client.refresh(refresh_token)).refresh_token))
  expectError(await client.refresh(refresh_token), 400, 'invalid_grant', /used before/)
})

test('a refresh may narrow the scope for once, and never widen it', async () => {
  const { user, client, refresh_token } = await signIn()
  expectError(await client.refresh(refresh_token, 'openid phone'), 400, 'invalid_scope', /phone/)
  const narrow = bodyOf(await client.refresh(refresh_token, 'openid'))

  expect(bodyOf(await userinfo(narrow.access_token))).toEqual({ sub: user.sub })
  expect(bodyOf(await client.refresh(narrow.refresh_token)).scope).toBe(SCOPE)
})

test('a scope that the operator has taken from the client is gone from its tokens', async () => {
  const { user, client, refresh_token, access_token } = await signIn()
  bodyOf(await assent.admin('PATCH', `/admin/clients/${client.id}`, { scope: 'openid' }))
  await assent.backstage.restart('token')

  expect(bodyOf(await client.refresh(refresh_token)).scope).toBe('openid offline_access')
  expect(bodyOf(await userinfo(access_token))).toEqual({ sub: user.sub })
})

test('another client can neither use a refresh token nor spoil it', async () => {
  const { client, refresh_token } = await signIn()

  expectError(await (await assent.newClient()).refresh(refresh_token), 400, 'invalid_grant')
  expect((await client.refresh(refresh_token)).status).toBe(200)
})

test.each([
  ['the user is disabled', (user) => assent.admin('PATCH', `/admin/users/${user.sub}`, { disabled: true }), /disabled/],
  ['the user is deleted', (user) => assent.admin('DELETE', `/admin/users/${user.sub}`), /deleted/],
  ['the grant has expired', (user) => backdate(user, 'expires_at', 1), /expired/],
  [
    'the grant has been swept',
    async (user) => assent.backstage.sweep((await assent.backstage.items(`grant#${user.sub}`))[0]),
    /expired/,
  ],
])('there is no refresh once %s', async (_name, change, cause) => {
  const { user, client, refresh_token } = await signIn()
  await change(user)
  expectError(await client.refresh(refresh_token), 400, 'invalid_grant', cause)
})

test('a refresh that DynamoDB throttles, or whose write is repeated, does not cost the family', async () => {
  const { client, refresh_token } = await signIn()
  const rotation = { function: 'token', operation: 'UpdateItem' }
  const outage = assent.backstage.throttle(rotation)
  expectError(await client.refresh(refresh_token), 503, 'temporarily_unavailable')
  outage.stop()
  assent.backstage.loseAnswer(rotation)

  expect((await client.refresh(bodyOf(await client.refresh(refresh_token)).refresh_token)).status).toBe(200)
})
