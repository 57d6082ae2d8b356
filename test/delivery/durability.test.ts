import { createHash } from 'node:crypto'
import { beforeEach, describe, expect, test } from 'vitest'
import { awsError } from '../../infra/local/aws-call.ts'
import { jsonReply } from '../../infra/local/servers.ts'
import { useAssent } from '../support/assent.ts'
import { approved, calledParties, latch, settled, shortenWaits, transactionOf } from '../support/delivery.ts'
import { eventually } from '../support/eventually.ts'
import { expectError } from '../support/http.ts'

const assent = useAssent()
beforeEach(() => shortenWaits(assent))

const DECISION_MESSAGE = { function: 'authenticator', operation: 'SendMessage' }
const DECISION_WRITE = { function: 'authenticator', operation: 'UpdateItem' }
const TOKENS = expect.objectContaining({ access_token: expect.any(String) })

const typeOf = ({ input }) => JSON.parse(input.MessageBody).type

async function pendingPush(parameters) {
  const parties = await calledParties(assent, 'push')
  return { ...parties, id: await parties.client.start(parties.user, parameters) }
}

async function delivered(calls) {
  await settled(assent)
  return calls.map(({ body }) => body)
}

test('a failure is not written until its callback is queued', async () => {
  await settled(assent, 'Prompts')
  const { user, client, calls } = await calledParties(assent, 'push')
  assent.backstage.intercept({ service: 'sns' }, async (call) => awsError(call, 400, 'InvalidParameter'))
  const statesWhenQueued = []
  assent.backstage.intercept({ function: 'notifier', operation: 'SendMessage' }, async (call, proceed) => {
    if (typeOf(call) === 'result') statesWhenQueued.push((await transactionOf(assent, user)).state)
    return proceed()
  })
  await client.start(user)

  expect((await eventually(() => calls[0])).body.error).toBe('transaction_failed')
  expect(statesWhenQueued).toEqual(['pending'])
})

describe('a decision', () => {
  test.each([
    ['SQS', DECISION_MESSAGE],
    ['DynamoDB', DECISION_WRITE],
  ])('that %s refuses is not recorded, and is reported once when it is repeated', async (_service, like) => {
    const { user, calls } = await pendingPush()
    const outage = assent.backstage.throttle(like)
    expectError(await assent.answer(user, { decision: 'deny' }), 503, 'temporarily_unavailable')
    outage.stop()

    expect(await transactionOf(assent, user)).toMatchObject({ state: 'pending' })
    await assent.approve(user)
    expect(await delivered(calls)).toEqual([TOKENS])
  })

  test('is reported although its function is killed just after the write', async () => {
    const { user, calls } = await pendingPush()
    assent.backstage.intercept(DECISION_WRITE, async (_call, proceed) => {
      const reply = await proceed()
      await assent.backstage.restart('authenticator')
      return reply
    })

    expect((await assent.answer(user, { decision: 'approve' })).status).toBeGreaterThanOrEqual(500)
    expect(await delivered(calls)).toEqual([TOKENS])
  })

  test('is not reported if its function is killed just before the write', async () => {
    const { user, calls } = await pendingPush()
    const crash = (call) => assent.backstage.restart('authenticator').then(() => awsError(call, 500, 'InternalError'))
    assent.backstage.intercept(DECISION_WRITE, crash, 1)

    expect((await assent.answer(user, { decision: 'approve' })).status).toBeGreaterThanOrEqual(500)
    await assent.deny(user)
    expect(await delivered(calls)).toEqual([expect.objectContaining({ error: 'access_denied' })])
  })

  test('whose write lands after the notifier has looked and backed off is still reported', async () => {
    const { user, calls } = await pendingPush()
    const backedOff = assent.backstage.record({ function: 'notifier', operation: 'ChangeMessageVisibility' })
    assent.backstage.intercept(DECISION_WRITE, (_call, proceed) => eventually(() => backedOff[0]).then(proceed))

    await assent.approve(user)
    expect(await delivered(calls)).toEqual([TOKENS])
  })

  test.each([
    ['message', DECISION_MESSAGE],
    ['write', DECISION_WRITE],
  ])('whose %s is repeated by the SDK is reported once', async (_name, like) => {
    const { user, calls } = await pendingPush()
    assent.backstage.loseAnswer(like)

    await assent.approve(user)
    expect(await delivered(calls)).toEqual([TOKENS])
  })

  test('is reported after DynamoDB has throttled the notifier', async () => {
    const { user, calls } = await pendingPush()
    await settled(assent, 'Prompts')
    assent.backstage.throttle({ function: 'notifier', operation: 'UpdateItem' }, 3)

    await assent.approve(user)
    expect(await delivered(calls)).toEqual([TOKENS])
  })

  test('is not taken back when the notifier cannot tell that it recorded the delivery', async () => {
    const { user, calls } = await pendingPush()
    await settled(assent, 'Prompts')
    let lost = 0
    assent.backstage.intercept({ function: 'notifier', operation: 'UpdateItem' }, async (call, proceed) => {
      const reply = await proceed()
      return calls.length > 0 && lost++ < 3 ? awsError(call, 500, 'InternalServerError') : reply
    })

    await assent.approve(user)
    expect((await delivered(calls)).filter((body) => body.error)).toEqual([])
  })
})

test.each(['expiry', 'prompt'])('a request whose %s message is refused leaves nothing behind', async (type) => {
  const { user, client } = await calledParties(assent, 'ping')
  assent.backstage.intercept({ function: 'backchannel', operation: 'SendMessage' }, async (call, proceed) =>
    typeOf(call) === type ? awsError(call, 400, 'ThrottlingException') : proceed(),
  )

  expectError(await client.request(user), 503, 'temporarily_unavailable')
  await settled(assent, 'Prompts')
  expect(await assent.isUndisturbed(user)).toBe(true)
})

describe('expiry', () => {
  test.each([
    [86_400, 899],
    [600, 540],
  ])('a message that arrives with %i seconds to go is queued again with a bounded delay', async (lifetime, least) => {
    const sent = assent.backstage.record({ operation: 'SendMessage' })
    const { calls } = await pendingPush({ requested_expiry: lifetime })
    await assent.backstage.enqueue('Callbacks', sent[0].input.MessageBody)

    expect(await delivered(calls)).toEqual([])
    const expiries = sent.filter((call) => typeOf(call) === 'expiry')
    expect(expiries.map((call) => call.function)).toEqual(['backchannel', 'notifier'])
    for (const { input } of expiries) {
      expect(input.DelaySeconds).toBeGreaterThan(least)
      expect(input.DelaySeconds).toBeLessThanOrEqual(Math.min(lifetime, 900))
    }
  })

  test('an approval that is still in flight when the expiry is announced is refused', async () => {
    const { user, calls } = await pendingPush({ requested_expiry: 3 })
    const held = assent.backstage.intercept(DECISION_WRITE, (_call, proceed) =>
      eventually(() => calls[0]).then(proceed),
    )
    const answer = await assent.answer(user, { decision: 'approve' })

    expect(held.caught).not.toEqual([])
    expect(answer.status).toBeGreaterThanOrEqual(409)
    expect(await delivered(calls)).toEqual([expect.objectContaining({ error: 'expired_token' })])
  })

  test('an approval that lands just before the expiry is written is the only thing announced', async () => {
    const { user, calls } = await pendingPush({ requested_expiry: 3 })
    const decision = latch()
    const expiry = latch()
    assent.backstage.intercept({ function: 'notifier', operation: 'UpdateItem' }, (call, proceed) => {
      if (call.input.ExpressionAttributeValues[':state']?.S !== 'expired') return proceed()
      expiry.release()
      return decision.released.then(proceed)
    })
    assent.backstage.intercept(DECISION_WRITE, (_call, proceed) =>
      expiry.released.then(proceed).finally(decision.release),
    )

    await assent.answer(user, { decision: 'approve' })
    expect(await delivered(calls)).toEqual([TOKENS])
  })
})

describe('messages', () => {
  test('that arrive several times, during and after the delivery, give one text and one call', async () => {
    const { released, release } = latch()
    const { user, client, calls } = await calledParties(assent, 'push', () => released)
    const repeat = (queue, { input }) => assent.backstage.enqueue(queue, input.MessageBody)
    const sent = assent.backstage.record({ operation: 'SendMessage' })
    const find = (type) => sent.find((call) => typeOf(call) === type)

    await client.start(user)
    await assent.link(user)
    await settled(assent, 'Prompts')
    await Promise.all([1, 2, 3].map(() => repeat('Prompts', find('prompt'))))
    await settled(assent, 'Prompts')

    const waits = assent.backstage.record({ operation: 'ChangeMessageVisibility' })
    await assent.approve(user)
    await eventually(() => calls[0])
    await Promise.all([1, 2, 3].map(() => repeat('Callbacks', find('result'))))
    await eventually(() => waits.length >= 3 || calls.length > 1)
    release(204)

    expect(await delivered(calls)).toEqual([TOKENS])
    expect(await assent.texts(user)).toHaveLength(1)
  })

  test('a redrive that overtakes the end of the failed attempt still delivers', async () => {
    const [abandoning, abandoned] = [latch(), latch()]
    let revived = false
    assent.backstage.intercept({ function: 'notifier', operation: 'UpdateItem' }, async ({ input }, proceed) => {
      if (input.UpdateExpression.endsWith('#ttl = :ttl'))
        return abandoning.released.then(proceed).finally(abandoned.release)
      const answer = await proceed()
      if (!revived && input.UpdateExpression.endsWith('#status = :due')) {
        revived = true
        abandoning.release()
        await abandoned.released
      }
      return answer
    })
    const { calls } = await approved(assent, 'push', 403, 204)
    await assent.backstage.enqueue(
      'Callbacks',
      await eventually(async () => (await assent.backstage.drain('DeadCallbacks'))[0]),
    )

    expect(await delivered(calls)).toEqual([TOKENS, TOKENS])
  })

  test('of one batch are handled side by side, so a client that hangs holds up no other', async () => {
    const { caught } = assent.backstage.intercept(DECISION_MESSAGE, async ({ input }) =>
      jsonReply({ MD5OfMessageBody: createHash('md5').update(input.MessageBody).digest('hex') }),
    )
    // The first answers only once the second has been called.
    const { released, release } = latch()
    const parties = [
      await approved(assent, 'ping', () => released),
      await approved(assent, 'ping', () => release(204) ?? 204),
    ]
    const attributes = { ApproximateReceiveCount: '1', SentTimestamp: String(Date.now()) }
    const Records = caught.map(({ input }, index) => ({ messageId: `${index}`, body: input.MessageBody, attributes }))

    expect(await assent.backstage.invoke('notifier', { Records })).toEqual({ batchItemFailures: [] })
    expect(parties.map(({ calls }) => calls.length)).toEqual([1, 1])
  })

  test('are soon tried again after an error while they are new, however often they were received', async () => {
    const { caught } = assent.backstage.intercept(DECISION_MESSAGE, async ({ input }) =>
      jsonReply({ MD5OfMessageBody: createHash('md5').update(input.MessageBody).digest('hex') }),
    )
    await approved(assent, 'ping', 204)
    await settled(assent)
    const notifier = (operation) => ({ function: 'notifier', operation })
    assent.backstage.intercept(notifier('GetItem'), async (call) => awsError(call, 400, 'ValidationException'))
    const postponed = assent.backstage.intercept(notifier('ChangeMessageVisibility'), async () => jsonReply({}))
    const attributes = { ApproximateReceiveCount: '12', SentTimestamp: String(Date.now() - 20_000) }
    const record = { messageId: '1', receiptHandle: '1', body: caught[0].input.MessageBody, attributes }
    await assent.backstage.invoke('notifier', { Records: [record] })

    // The receive count alone would give 150 seconds or more.
    expect(postponed.caught[0].input.VisibilityTimeout).toBeLessThan(60)
  })

  test('name a transaction and nothing more, and are grouped by client', async () => {
    const sent = assent.backstage.record({ operation: 'SendMessage' })
    const { user, client } = await approved(assent, 'push', 400)
    await settled(assent)
    const { id, expires_at } = await transactionOf(assent, user)

    expect(sent.map(typeOf)).toEqual(['expiry', 'prompt', 'result', 'dead_letter'])
    for (const { input } of sent) {
      const { type: _type, reason: _reason, ...rest } = JSON.parse(input.MessageBody)
      expect(rest).toEqual({ v: 1, client_id: client.id, transaction: { user_id: user.sub, id, expires_at } })
      expect(input.MessageGroupId).toBe(client.id)
    }
  })
})
