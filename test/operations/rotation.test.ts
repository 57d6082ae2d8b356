import { verifyStatement } from 'assent/rp'
import { CompactEncrypt, createLocalJWKSet, decodeProtectedHeader, importJWK, jwtVerify } from 'jose'
import { describe, expect, test } from 'vitest'
import { DAY, HOUR } from '../../lib/base/runtime/clock.ts'
import { newAsker } from '../support/asker.ts'
import { useAssent } from '../support/assent.ts'
import { basic, bodyOf, expectError, send } from '../support/http.ts'
import { signWithSecret } from '../support/keys.ts'
import { RelyingParty } from '../support/relying-party.ts'

const assent = useAssent()

const get = async (path) => bodyOf(await send(assent.issuer + path))
const kidsAt = async (path) => (await get(path)).keys.map(({ kid }) => kid)
const kidOf = (token) => decodeProtectedHeader(token).kid
const userInfo = (bearer) => send(`${assent.issuer}/userinfo`, { bearer })

/** The functions forget their keys within 20 seconds. Ending their processes stands in for that wait. */
const forget = (...names) => Promise.all(names.map((name) => assent.backstage.restart(name)))

/** Moves the keys' clock on, and runs what the schedule runs. */
async function after(time) {
  const [item] = await assent.backstage.items('keys#')
  await assent.backstage.put({ ...item, keys: item.keys.map((key) => ({ ...key, since: key.since - time })) })
  const [{ Properties }] = assent.stack.deployment.resources('AWS::Events::Rule')
  const { keys } = await assent.backstage.invoke('setup', JSON.parse(Properties.Targets[0].Input))
  return keys.filter(({ alg }) => alg === 'RS256').map(({ status }) => status)
}

/** An access token, an ID token and a statement, each signed by the key in use. */
async function signedThings() {
  const [user, asker] = await Promise.all([assent.newUser(), newAsker(assent)])
  const id = await asker.asked(user)
  await assent.approve(user)
  const { user_statement_token } = bodyOf(await asker.read(id))
  const verifyItsStatement = async () => {
    const jwks = await get(new URL((await get('/.well-known/openid-configuration')).user_statement_jwks_uri).pathname)
    return verifyStatement(user_statement_token, { issuer: assent.issuer, client_id: asker.client.id, jwks })
  }
  return { user, client: asker.client, verifyItsStatement, ...(await asker.client.tokensFor(user)) }
}

test('a key is published, signs after caches have it, and is then retired to hints and statements', async () => {
  const old = await signedThings()
  const encryptionKey = (await get('/jwks')).keys.find(({ use }) => use === 'enc')
  expect(await after(89 * DAY)).toEqual(['active'])
  expect(await after(DAY)).toEqual(['active', 'next'])
  await forget('discovery')
  const cached = createLocalJWKSet(await get('/jwks'))

  expect(await after(2.5 * HOUR)).toEqual(['active', 'next'])
  expect(await after(HOUR)).toEqual(['previous', 'active'])
  await forget('discovery', 'token')
  const fresh = await old.client.tokensFor(old.user)
  expect(kidOf(fresh.id_token)).not.toBe(kidOf(old.id_token))
  for (const { id_token, access_token } of [old, fresh]) {
    await jwtVerify(id_token, cached)
    await jwtVerify(id_token, createLocalJWKSet(await get('/jwks')))
    bodyOf(await userInfo(access_token))
  }
  // A client that has the old JWKS still encrypts to the old key.
  const hint = await signWithSecret(old.client.secret, { sub_id: { format: 'email', email: old.user.email } })
  await forget('backchannel')
  for (const kid of [encryptionKey.kid, undefined]) {
    const jwe = new CompactEncrypt(Buffer.from(hint)).setProtectedHeader({ alg: 'RSA-OAEP-256', enc: 'A256GCM', kid })
    await old.client.start(undefined, { login_hint_token: await jwe.encrypt(await importJWK(encryptionKey)) })
  }

  expect(await after(DAY)).toEqual(['previous', 'active'])
  expect(await after(HOUR)).toEqual(['retired', 'active'])
  await forget('discovery', 'userinfo', 'backchannel')
  await assent.renewAdminToken()
  expect(await kidsAt('/jwks')).not.toContain(kidOf(old.id_token))
  expectError(await userInfo(old.access_token), 401, 'invalid_token')
  await old.client.start(undefined, { id_token_hint: old.id_token })
  expect(await old.verifyItsStatement()).toMatchObject({ statement: 'accepted' })
  const [{ keys }] = await assent.backstage.items('keys#')
  expect(keys.filter(({ sealed }) => sealed).map(({ status }) => status)).toEqual(Array(4).fill('active'))
})

describe("a client's secret", () => {
  const withSecret = (client, client_secret) =>
    new RelyingParty(assent, { ...client.metadata, client_secret: assent.secret(client_secret) })
  const statusOf = async (client) => (await client.post('/token', { grant_type: 'client_credentials' })).status
  const rotate = async (client, terms) =>
    withSecret(client, bodyOf(await assent.admin('POST', `/admin/clients/${client.id}/secret`, terms)).client_secret)
  const newService = (more) =>
    assent.newClient({ grant_types: ['client_credentials'], backchannel_token_delivery_mode: undefined, ...more })

  test.each(['client_secret_basic', 'client_secret_jwt'])(
    'under %s works at once, beside the old one until the overlap ends',
    async (method) => {
      const first = await newService({ token_endpoint_auth_method: method })
      expect(await statusOf(first)).toBe(200)
      const second = await rotate(first)
      expect([await statusOf(second), await statusOf(first)]).toEqual([200, 200])

      const third = await rotate(second, { overlap: 0 })
      expect([await statusOf(third), await statusOf(second), await statusOf(first)]).toEqual([200, 401, 401])
      expect(JSON.stringify(await assent.backstage.items(`client#${first.id}`))).not.toContain(second.secret)
    },
  )

  test("is not rotated for the stack's own client, nor with an endless overlap", async () => {
    const { client_id, client_secret } = assent.stack.info.admin
    expectError(await assent.admin('POST', `/admin/clients/${client_id}/secret`), 409, 'conflict')
    bodyOf(
      await send(`${assent.issuer}/token`, {
        form: { grant_type: 'client_credentials' },
        headers: basic(client_id, client_secret),
      }),
    )
    expectError(
      await assent.admin('POST', `/admin/clients/${(await newService()).id}/secret`, { overlap: 1e9 }),
      400,
      'invalid_request',
      /overlap/,
    )
  })
})

// Last, because it also ends the admin token that the other tests use.
test('nothing that a withdrawn key signed is accepted again, and its successor works at once', async () => {
  const old = await signedThings()
  bodyOf(await userInfo(old.access_token))
  const id = await old.client.start(old.user)
  await assent.approve(old.user)

  await expect(assent.backstage.invoke('setup', { action: 'withdraw', kid: 'mistyped' })).rejects.toThrow(/no key/)
  await assent.backstage.invoke('setup', { action: 'withdraw' })
  await forget('token', 'discovery', 'backchannel')

  // This function still has the old keys cached, and looks again when it meets a new one.
  bodyOf(await userInfo(bodyOf(await old.client.poll(id)).access_token))
  expectError(await userInfo(old.access_token), 401, 'invalid_token')
  expectError(
    await old.client.request(undefined, { id_token_hint: old.id_token }),
    400,
    'invalid_request',
    /no known key/,
  )
  await expect(old.verifyItsStatement()).rejects.toThrow(/not valid/)
  expect([...(await kidsAt('/jwks')), ...(await kidsAt('/jwks/archive'))]).not.toContain(kidOf(old.id_token))
})
