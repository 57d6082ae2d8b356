import { readFileSync } from 'node:fs'
import * as oidc from 'openid-client'
import { describe, expect, test } from 'vitest'
import { awsError } from '../../infra/local/aws-call.ts'
import { agedCode, alterItems } from '../support/ageing.ts'
import { newAsker } from '../support/asker.ts'
import { useAssent } from '../support/assent.ts'
import { latch } from '../support/delivery.ts'
import { eventually } from '../support/eventually.ts'
import { bodyOf, expectError, send } from '../support/http.ts'
import { newKey } from '../support/keys.ts'
import { CIBA } from '../support/relying-party.ts'
import { newVisitor, newWebApp } from '../support/web-app.ts'

const assent = useAssent()
const OFFLINE = { scope: 'openid offline_access' }
const keyed = (key) => ({ 'idempotency-key': key })

/** Each returns a client, its user, and the form with which the client can now get tokens. */
const GRANTS = {
  async poll() {
    const [client, user] = await Promise.all([assent.newClient(), assent.newUser()])
    const auth_req_id = await client.start(user, OFFLINE)
    await assent.approve(user)
    return { client, user, form: { grant_type: CIBA, auth_req_id }, stored: ['inbox', 'response'] }
  },
  async code() {
    const [client, visitor] = await Promise.all([newWebApp(assent), newVisitor(assent)])
    const { code } = (await visitor.complete(client.url(OFFLINE))).result
    const form = { grant_type: 'authorization_code', code, redirect_uri: client.metadata.redirect_uris[0] }
    return { client, user: visitor.user, form, stored: ['grant', 'code_response'] }
  },
  async refresh() {
    const [client, user] = await Promise.all([assent.newClient(), assent.newUser()])
    const form = { grant_type: 'refresh_token', refresh_token: (await client.tokensFor(user, OFFLINE)).refresh_token }
    return { client, user, form, stored: ['grant', 'refresh_response'] }
  },
}

/** Past the minute in which a refresh may be repeated without a key. */
const endGrace = (user) => alterItems(assent, `grant#${user.sub}`, { rotated_at: Date.now() - 61_000 })

describe.each(Object.keys(GRANTS))('a %s with an Idempotency-Key', (kind) => {
  const redeemed = async () => {
    const grant = await GRANTS[kind]()
    const tokens = bodyOf(await grant.client.post('/token', grant.form, keyed('the-key')))
    await endGrace(grant.user)
    return { ...grant, tokens }
  }

  test('gets the same tokens again, with the key in quotation marks too, and the table does not hold them', async () => {
    const { client, form, tokens } = await redeemed()
    expect(bodyOf(await client.post('/token', form, keyed('"the-key"')))).toEqual(tokens)
    expect(JSON.stringify(await assent.backstage.items())).not.toMatch(
      new RegExp(`the-key|${tokens.refresh_token}|eyJhbGci`),
    )
    expect((await client.refresh(tokens.refresh_token)).status).toBe(200)
  })

  test('gets one set of tokens when it is sent many times at once', async () => {
    const { client, form } = await GRANTS[kind]()
    // No write goes ahead until every request has issued a set of its own.
    const { released, release } = latch()
    let waiting = 0
    assent.backstage.intercept({ function: 'token', operation: 'UpdateItem' }, async ({ input }, proceed) => {
      if (!input.UpdateExpression.includes('response')) return proceed()
      if (++waiting === 3) release()
      return released.then(proceed)
    })
    const answers = await Promise.all([1, 2, 3].map(() => client.post('/token', form, keyed('k'))))

    expect(new Set(answers.map((answer) => JSON.stringify(bodyOf(answer)))).size).toBe(1)
    expect((await client.refresh(answers[0].body.refresh_token)).status).toBe(200)
  })

  test('loses nothing when the function dies after its write', async () => {
    const { client, user, form } = await GRANTS[kind]()
    const { stop } = assent.backstage.intercept(
      { function: 'token', operation: 'UpdateItem' },
      async (call, proceed) => {
        const reply = await proceed()
        if (!call.input.UpdateExpression.includes('response')) return reply
        await assent.backstage.restart('token')
        return awsError(call, 500, 'InternalServerError')
      },
    )
    expect((await client.post('/token', form, keyed('k'))).status).toBe(500)
    stop()
    await endGrace(user)

    const { access_token } = bodyOf(await client.post('/token', form, keyed('k')))
    expect(bodyOf(await send(`${assent.issuer}/userinfo`, { bearer: access_token })).sub).toBe(user.sub)
  })

  test.each([
    ['another key', ({ client, form }) => client.post('/token', form, keyed('another'))],
    ['no key', ({ client, form }) => client.post('/token', form)],
    [
      'another client',
      async ({ client, form }) =>
        (await newWebApp(assent, { ...client.metadata, ...(kind !== 'code' && { redirect_uris: undefined }) })).post(
          '/token',
          form,
          keyed('the-key'),
        ),
    ],
    [
      'another DPoP key',
      async ({ client, form }) => client.holding({ dpopKey: await newKey() }).post('/token', form, keyed('the-key')),
    ],
    [
      'another resource',
      ({ client, form }) => client.post('/token', { ...form, resource: 'https://api.example' }, keyed('the-key')),
    ],
  ])('is not repeated for %s', async (_name, repeat) => {
    expectError(await repeat(await redeemed()), 400, 'invalid_grant')
  })

  test('is repeated for five minutes and no longer', async () => {
    const started = Date.now()
    const { client, user, form, stored } = await redeemed()
    const [partition, attribute] = stored
    await alterItems(assent, `${partition}#${user.sub}`, (item) => {
      expect(item[attribute].expires_at - 300_000).toSatisfy((at) => at >= started && at <= Date.now())
      return { [attribute]: { ...item[attribute], expires_at: Date.now() } }
    })
    expectError(await client.post('/token', form, keyed('the-key')), 400, 'invalid_grant')
  })

  test('is not repeated once its tokens are revoked', async () => {
    const { client, form, tokens } = await redeemed()
    bodyOf(await client.post('/revoke', { token: tokens.refresh_token }))
    expect((await client.post('/token', form, keyed('the-key'))).body.error).toMatch(/invalid_grant|access_denied/)
  })
})

test.each([
  ['poll', 'auth_req_id', 'auth_req_id'],
  ['code', 'code', 'authorization_code'],
])('a %s is repeated after its own expiry', async (kind, member, purpose) => {
  const { client, form } = await GRANTS[kind]()
  const lifetime = kind === 'poll' ? 300 : 60
  const expiry = Date.now() + 5000
  form[member] = agedCode(client, form[member], lifetime - 5, purpose)
  const tokens = bodyOf(await client.post('/token', form, keyed('k')))
  await eventually(() => Date.now() > expiry)
  expect(bodyOf(await client.post('/token', form, keyed('k')))).toEqual(tokens)
})

test("the manual's example with openid-client can poll again for the same tokens", async () => {
  const [client, user] = await Promise.all([assent.newClient(), assent.newUser({ phone_number: '+12025550100' })])
  const [, example] = /```js\n(.*?)```/s.exec(readFileSync(new URL('../../docs/ciba.md', import.meta.url), 'utf8'))
  const again =
    'return [tokens, await client.pollBackchannelAuthenticationGrant(config, { ...started, interval: 0.1 })]'
  const running = new Function('client', 'config', `return (async () => { ${example}; ${again} })()`)(
    oidc,
    await client.openid(),
  )
  await send(await assent.link(user), { form: { decision: 'approve' } })

  const [first, second] = await running
  expect(second.access_token).toBe(first.access_token)
})

test('two workers that refresh one token with a key each can both retry after the grace', async () => {
  const { client, user, form } = await GRANTS.refresh()
  const refresh = async (key) => bodyOf(await client.post('/token', form, keyed(key)))
  const first = [await refresh('one'), await refresh('two')]
  await endGrace(user)
  expect([await refresh('one'), await refresh('two')]).toEqual(first)
})

test('a key that is too long is refused, and the grant is not spent', async () => {
  const { client, form } = await GRANTS.poll()
  expectError(await client.post('/token', form, keyed('k'.repeat(256))), 400, 'invalid_request', /Idempotency-Key/)
  expect((await client.post('/token', form, keyed('k'.repeat(255)))).status).toBe(200)
})

describe('of two held polls', () => {
  const HOLD = { prefer: 'wait=25' }
  const isHeld = (reads, user) => reads.some(({ input }) => input.Key.pk.S === `inbox#${user.sub}`)

  test('the older ends at once, and the newer gets the tokens', async () => {
    const [client, user] = await Promise.all([assent.newClient(), assent.newUser()])
    const id = await client.start(user)
    const reads = assent.backstage.record({ function: 'token', operation: 'GetItem' })
    const older = client.poll(id, HOLD)
    await eventually(() => isHeld(reads, user))
    const newer = client.poll(id, HOLD)

    expectError(await older, 400, 'authorization_pending', /newer poll/)
    // Two polls that were both held to their end would have read the table about 160 times.
    expect(reads.length).toBeLessThan(60)
    await assent.approve(user)
    expect(bodyOf(await newer)).toHaveProperty('access_token')
  })

  test('the older does not redeem, even if it saw the approval first', async () => {
    const [client, user] = await Promise.all([assent.newClient(), assent.newUser()])
    const id = await client.start(user)
    const reads = assent.backstage.record({ function: 'token', operation: 'GetItem' })
    const older = client.poll(id, HOLD)
    await eventually(() => isHeld(reads, user))
    // The newer poll arrives between the older one's last read and its write, and writes after it.
    let newer
    const secondWrite = latch()
    assent.backstage.intercept({ function: 'token', operation: 'UpdateItem' }, async ({ input }, proceed) => {
      if (!input.UpdateExpression.includes('redeemed')) return proceed()
      if (newer) {
        secondWrite.release()
        return older.then(proceed)
      }
      newer = client.poll(id, HOLD)
      return secondWrite.released.then(proceed)
    })
    await assent.approve(user)

    expectError(await older, 400, 'authorization_pending', /newer poll/)
    expect(bodyOf(await newer)).toHaveProperty('access_token')
  })

  test('an older one that reaches the table last leaves the approval to the newer', async () => {
    const [client, user] = await Promise.all([assent.newClient(), assent.newUser()])
    const id = await client.start(user)
    const reads = assent.backstage.record({ function: 'token', operation: 'GetItem' })
    const [late, recorded] = [latch(), latch()]
    const delay = (_call, proceed) => late.released.then(proceed).finally(recorded.release)
    const { caught } = assent.backstage.intercept({ function: 'token', operation: 'UpdateItem' }, delay, 1)
    const older = client.poll(id, HOLD)
    await eventually(() => caught.length > 0)
    const newer = client.poll(id, HOLD)
    await eventually(() => isHeld(reads, user))
    // The newer poll does not see the approval before the older one has.
    assent.backstage.intercept({ function: 'token', operation: 'GetItem' }, (_call, proceed) =>
      recorded.released.then(proceed),
    )
    await assent.approve(user)
    late.release()

    expect(bodyOf(await newer)).toHaveProperty('access_token')
    expect((await older).status).toBe(400)
  })

  test('for a question, the older ends at once too', async () => {
    const [asker, user] = await Promise.all([newAsker(assent), assent.newUser()])
    const id = await asker.asked(user)
    const polls = assent.backstage.record({ function: 'questions', operation: 'UpdateItem' })
    const older = asker.read(id, HOLD)
    await eventually(() => isHeld(polls, user))
    const newer = asker.read(id, HOLD)

    expect((await older).status).toBe(304)
    await assent.approve(user)
    expect(bodyOf(await newer).status).toBe('accepted')
  })
})

test('an unredeemed code is kept for minutes, a redeemed one for as long as its tokens, and a reset pages through them', async () => {
  const [app, visitor] = await Promise.all([newWebApp(assent), newVisitor(assent)])
  await app.signIn(visitor, OFFLINE)
  for (let count = 0; count < 30; count++) await visitor.open(app.url({ ...OFFLINE, prompt: 'none' }))
  const minutesLeft = (await assent.backstage.items(`grant#${visitor.user.sub}`)).map(
    ({ ttl }) => (ttl - Date.now() / 1000) / 60,
  )
  expect(minutesLeft.filter((minutes) => minutes < 7)).toHaveLength(30)
  expect(Math.max(...minutesLeft)).toBeGreaterThan(30 * 24 * 60)

  const queries = assent.backstage.record({ function: 'admin', operation: 'Query' })
  bodyOf(await assent.admin('POST', `/admin/users/${visitor.user.sub}/reset`))
  const ofGrants = queries.filter(({ input }) => input.ExpressionAttributeValues[':pk'].S.startsWith('grant#'))
  expect(ofGrants.map(({ input }) => input.Limit)).toEqual([25, 25])
})
