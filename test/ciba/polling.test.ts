import { setTimeout as sleep } from 'node:timers/promises'
import { decodeJwt } from 'jose'
import { beforeAll, describe, expect, test } from 'vitest'
import { awsError } from '../../infra/local/aws-call.ts'
import { tokenHash } from '../../lib/base/proofs/hashes.ts'
import { useAssent } from '../support/assent.ts'
import { startEndpoint } from '../support/endpoint.ts'
import { eventually } from '../support/eventually.ts'
import { bodyOf, expectError, send } from '../support/http.ts'
import { CIBA, MODRNA, type RelyingParty } from '../support/relying-party.ts'

const assent = useAssent()
let client: RelyingParty
beforeAll(async () => {
  client = await assent.newClient()
  await client.tokensFor(await assent.newUser())
})

const isRedemption = ({ input }) => input.UpdateExpression?.includes('redeemed')

async function pending(parameters = {}) {
  const user = await assent.newUser()
  return { user, id: await client.start(user, parameters) }
}

async function approved(parameters = {}) {
  const { user, id } = await pending(parameters)
  await assent.approve(user)
  return { user, id }
}

test("tokenHash gives the hashes in the specification's push example", () => {
  expect(tokenHash('G5kXH2wHvUra0sHlDy1iTkDJgsgUO1bN')).toBe('Wt0kVFXMacqvnHeyU0001w')
  expect(tokenHash('4bwc0ESC_IAhflf-ACC_vjD_ltc11ne-8gFPfA2Kx16')).toBe('sHahCuSpXCRg5mkDDvvr4w')
})

describe('pace', () => {
  test('a client that was slowed down is answered again once it waits', async () => {
    const { id } = await pending()
    await client.poll(id)
    expectError(await client.poll(id), 400, 'slow_down', /2 seconds/)
    await sleep(2000)
    expectError(await client.poll(id), 400, 'authorization_pending')
  })

  test('is kept for each request by itself, and only its owner counts', async () => {
    const [first, second, other] = await Promise.all([pending(), pending(), assent.newClient()])
    await client.poll(first.id)
    await other.poll(second.id)
    expectError(await client.poll(second.id), 400, 'authorization_pending')
  })

  test.each([
    ['approve', { token_type: 'Bearer' }],
    ['deny', { error: 'access_denied' }],
  ])('does not hold back the answer %s', async (decision, expected) => {
    const { user, id } = await pending()
    await client.poll(id)
    await assent.answer(user, { decision })
    expect((await client.poll(id)).body).toMatchObject(expected)
  })

  test('a ping client may poll, at the same pace', async () => {
    const [user, endpoint] = await Promise.all([assent.newUser(), startEndpoint()])
    const pinged = await assent.newCalledClient('ping', endpoint)
    const { auth_req_id, interval } = bodyOf(await pinged.request(user))
    expect(interval).toBe(2)
    expectError(await pinged.poll(auth_req_id), 400, 'authorization_pending')
    expectError(await pinged.poll(auth_req_id), 400, 'slow_down')
  })
})

describe('a poll with Prefer: wait', () => {
  test.each([
    ['approve', 'wait=20', { token_type: 'Bearer' }],
    ['deny', 'respond-async, wait=3600', { error: 'access_denied' }],
  ])('is held until the answer %s', async (decision, prefer, expected) => {
    const { user, id } = await pending()
    const reads = assent.backstage.record({ function: 'token', operation: 'GetItem' })
    const held = client.poll(id, { prefer })
    await eventually(() => reads.some(({ input }) => input.Key.pk.S === `inbox#${user.sub}`))
    await assent.answer(user, { decision })
    expect((await held).body).toMatchObject(expected)
  })

  test('ends as pending, and the time held counts as waiting', async () => {
    const { id } = await pending()
    await client.poll(id)
    expectError(await client.poll(id, { prefer: 'wait=2' }), 400, 'authorization_pending')
    expectError(await client.poll(id), 400, 'authorization_pending')
  })

  test('ends as expired_token when the request expires meanwhile', async () => {
    const { id } = await pending({ requested_expiry: 1 })
    expectError(await client.poll(id, { prefer: 'wait=20' }), 400, 'expired_token')
  })

  test.each(['wait=0', 'wait=-5', 'wait=soon'])('does not escape slow_down as %s', async (prefer) => {
    const { id } = await pending()
    await client.poll(id, { prefer })
    expectError(await client.poll(id, { prefer }), 400, 'slow_down')
  })
})

describe('redemption', () => {
  test('gives tokens that are not to be cached', async () => {
    const { user, id } = await approved()
    const { body, headers } = await client.poll(id)
    expect(Object.keys(body).sort()).toEqual(['access_token', 'expires_in', 'id_token', 'scope', 'token_type'])
    expect(decodeJwt(body.id_token)).toMatchObject({ iss: assent.issuer, aud: client.id, sub: user.sub })
    expect(headers.get('cache-control')).toBe('no-store')
  })

  test("of one request is not earned by the approval of the same user's other one", async () => {
    const { user, id } = await pending()
    await client.tokensFor(user)
    expectError(await client.poll(id), 400, 'authorization_pending')
  })

  test('50 at once give one token set, round after round on warm instances', async () => {
    for (let round = 0; round < 4; round++) {
      const { id } = await approved({ scope: 'openid offline_access' })
      const answers = await Promise.all(Array.from({ length: 50 }, () => client.poll(id)))
      const [won, ...lost] = answers.sort((a, b) => a.status - b.status)
      expect(lost.map(({ body }) => body.error)).toEqual(Array(49).fill('invalid_grant'))
      expect((await client.refresh(bodyOf(won).refresh_token)).status).toBe(200)
    }
  })

  test('that is overtaken just before its last write gets nothing', async () => {
    const { id } = await approved()
    let rival: ReturnType<typeof client.poll>
    assent.backstage.intercept({ function: 'token', operation: 'UpdateItem' }, async (call, proceed) => {
      if (!rival && isRedemption(call)) {
        rival = client.poll(id)
        await rival
      }
      return proceed()
    })
    expectError(await client.poll(id), 400, 'invalid_grant')
    expect((await rival).status).toBe(200)
  })
})

describe('when DynamoDB loses an answer', () => {
  test('a first poll is not taken for a second', async () => {
    const { id } = await pending()
    const { caught } = assent.backstage.loseAnswer({ function: 'token', operation: 'UpdateItem' })
    expectError(await client.poll(id), 400, 'authorization_pending')
    expect(caught).toHaveLength(1)
  })

  test('a redemption is not taken for a replay, and a replay still is', async () => {
    const { id } = await approved()
    const lost = []
    assent.backstage.intercept({ function: 'token', operation: 'UpdateItem' }, async (call, proceed) => {
      const reply = await proceed()
      if (lost.length > 0 || !isRedemption(call)) return reply
      lost.push(call)
      return awsError(call, 500, 'InternalServerError')
    })
    expect((await client.poll(id)).status).toBe(200)
    expect(lost).toHaveLength(1)
    expectError(await client.poll(id), 400, 'invalid_grant')
  })

  test('a request is opened once', async () => {
    const { caught } = assent.backstage.loseAnswer({ function: 'backchannel', operation: 'PutItem' })
    const { user } = await pending()
    expect([caught.length, (await assent.inbox(user)).length]).toEqual([1, 1])
  })
})

describe('when AWS throttles', () => {
  function expectBusy(response) {
    expectError(response, 503, 'temporarily_unavailable')
    expect(response.headers.get('retry-after')).toMatch(/^[1-9]\d*$/)
  }

  test.each([
    ['the first write', ({ operation }) => operation === 'UpdateItem'],
    ['reading the user', ({ input }) => input.Key?.pk.S.startsWith('user#')],
    ['storing the grant', ({ operation }) => operation === 'PutItem'],
    ['the last write', isRedemption],
  ])('%s of a redemption, the answer is 503 and the approval is kept', async (_step, isThrottled) => {
    const { id } = await approved({ scope: 'openid offline_access' })
    const { stop } = assent.backstage.intercept({ function: 'token' }, async (call, proceed) =>
      isThrottled(call) ? awsError(call, 400, 'ProvisionedThroughputExceededException') : proceed(),
    )
    expectBusy(await client.poll(id))
    stop()
    expect((await client.refresh(bodyOf(await client.poll(id)).refresh_token)).status).toBe(200)
  })

  test.each(['GetItem', 'PutItem', 'SendMessage'])(
    'the %s of a request, the answer is 503 and nobody is disturbed',
    async (operation) => {
      const user = await assent.newUser()
      const { stop } = assent.backstage.throttle({ function: 'backchannel', operation })
      expectBusy(await client.request(user))
      stop()
      expect(await assent.isUndisturbed(user)).toBe(true)
      expect(await client.tokensFor(user)).toHaveProperty('id_token')
    },
  )

  test("the check of an assertion, the answer is 503 and not the client's fault", async () => {
    const asserting = await assent.newClient({ token_endpoint_auth_method: 'client_secret_jwt' })
    assent.backstage.throttle({ function: 'token', operation: 'PutItem' })
    expectBusy(await asserting.poll('unknown'))
  })
})

describe('errors', () => {
  test.each([
    ['no grant_type', (auth_req_id) => ({ auth_req_id }), 'invalid_request'],
    ['an unknown grant_type', (auth_req_id) => ({ grant_type: 'ciba', auth_req_id }), 'unsupported_grant_type'],
    ['the 2017 grant_type', (auth_req_id) => ({ grant_type: MODRNA, auth_req_id }), 'unauthorized_client'],
    ['no auth_req_id', () => ({ grant_type: CIBA }), 'invalid_request'],
    ['a junk auth_req_id', () => ({ grant_type: CIBA, auth_req_id: '../é\0' }), 'invalid_grant'],
    ['a cut auth_req_id', (id) => ({ grant_type: CIBA, auth_req_id: id.slice(0, -1) }), 'invalid_grant'],
    ['a padded auth_req_id', (id) => ({ grant_type: CIBA, auth_req_id: `${id}=` }), 'invalid_grant'],
    ['the id as a refresh token', (id) => ({ grant_type: 'refresh_token', refresh_token: id }), 'invalid_grant'],
  ])('%s spends nothing', async (_what, form, error) => {
    const { id } = await approved()
    expectError(await client.post('/token', form(id)), 400, error)
    expect((await client.poll(id)).status).toBe(200)
  })

  test('the auth_req_id and the handles on the phone do not stand in for each other', async () => {
    const { user, id } = await pending()
    for (const handle of [(await assent.link(user)).split('/').at(-1), (await assent.inbox(user))[0].id]) {
      expectError(await client.poll(handle), 400, 'invalid_grant')
    }
    expect((await send(`${assent.issuer}/r/${id}`, { form: { decision: 'approve' } })).status).toBe(404)
    expectError(await client.poll(id), 400, 'authorization_pending')
  })

  test('an approval that was not fetched in time is expired_token', async () => {
    const { id } = await approved({ requested_expiry: 2 })
    await sleep(2000)
    expectError(await client.poll(id), 400, 'expired_token')
  })

  test('an approval by a user who was then deleted is access_denied', async () => {
    const { user, id } = await approved()
    await assent.admin('DELETE', `/admin/users/${user.sub}`)
    expectError(await client.poll(id), 400, 'access_denied')
  })

  test('a request that was made for push is polled once its client has changed to poll', async () => {
    const [user, endpoint] = await Promise.all([assent.newUser(), startEndpoint()])
    const pushed = await assent.newCalledClient('push', endpoint)
    const id = await pushed.start(user)
    bodyOf(await assent.admin('PATCH', `/admin/clients/${pushed.id}`, { backchannel_token_delivery_mode: 'poll' }))
    expectError(await pushed.poll(id), 400, 'authorization_pending')
  })

  test('a push client that polls is unauthorized_client', async () => {
    const [user, endpoint] = await Promise.all([assent.newUser(), startEndpoint()])
    const pushed = await assent.newCalledClient('push', endpoint)
    expectError(await pushed.poll(await pushed.start(user)), 400, 'unauthorized_client')
  })
})
