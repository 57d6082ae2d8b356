import { expect, test } from 'vitest'
import { awsError } from '../../infra/local/aws-call.ts'
import { useAssent } from '../support/assent.ts'
import { settled } from '../support/delivery.ts'
import { bodyOf, expectError, send } from '../support/http.ts'

const assent = useAssent({
  sms: { countries: ['US', 'GB'], senderId: 'Assent' },
  authenticatorApp: true,
  defaultRegion: 'GB',
})

async function prompt(claims, metadata) {
  const [user, client] = await Promise.all([assent.newUser(claims), assent.newClient(metadata)])
  const id = await client.start(user, { binding_message: 'See http://localhost/offer' })
  await settled(assent, 'Prompts')
  return { user, client, id }
}

test('a text is transactional, says who asks, and ends in its one link', async () => {
  const published = assent.backstage.record({ service: 'sns' })
  const { user } = await prompt()

  expect(await assent.texts(user)).toEqual([`Example Bank asks for your approval: ${await assent.link(user)}`])
  expect(published).toHaveLength(1)
  expect(Object.values(published[0].input)).toEqual(
    expect.arrayContaining(['AWS.SNS.SMS.SMSType', 'Transactional', 'AWS.SNS.SMS.SenderID', 'Assent']),
  )
})

test.each(['bank.example', 'Go to http://bank'])(
  'the name %s would be a second link, and is left out',
  async (name) => {
    const { user } = await prompt({}, { client_name: name })
    expect(await assent.texts(user)).toEqual([`A service asks for your approval: ${await assent.link(user)}`])
  },
)

test.each([
  ['the United States', '+12025550143', 1],
  ['Britain, written as at home', '020 7946 0958', 1],
  ['Canada', '+14165550143', 0],
  ['Jamaica', '+18765550143', 0],
  ['France', '+33199001234', 0],
])('a number in %s (%s) gets %i texts, and its request waits in the app', async (_place, phone_number, count) => {
  const { user } = await prompt({ phone_number })

  expect(await assent.texts(user)).toHaveLength(count)
  expect(await assent.inbox(user)).toHaveLength(1)
})

test('a user without a number is not texted', async () => {
  const published = assent.backstage.record({ service: 'sns' })
  const { user } = await prompt({ phone_number: undefined })

  expect(published).toEqual([])
  expect(await assent.inbox(user)).toHaveLength(1)
})

test.each([
  [400, 'Throttling'],
  [500, 'InternalError'],
])('a text is sent again after SNS answers %i %s', async (status, code) => {
  const { caught } = assent.backstage.intercept({ service: 'sns' }, async (call) => awsError(call, status, code), 1)
  const { user } = await prompt()

  expect(await assent.texts(user)).toEqual([caught[0].input.Message])
})

test.each(['InvalidParameter', 'ParameterValueInvalid', 'OptedOut'])(
  'a text refused with %s is not sent again, and the app can still answer',
  async (code) => {
    const refuse = async (call) => awsError(call, 400, code, `No texts to ${call.input.PhoneNumber}`)
    assent.backstage.intercept({ service: 'sns' }, refuse, 1)
    const { user, client, id } = await prompt()
    assent.secret(user.phone_number)

    expect(await assent.texts(user)).toEqual([])
    expectError(await client.poll(id), 400, 'authorization_pending')
    await assent.approve(user)
    expect((await client.poll(id)).status).toBe(200)
  },
)

test('a request that was answered while SNS throttled is not texted afterwards', async () => {
  const [user, client] = await Promise.all([assent.newUser(), assent.newClient()])
  const answerFirst = (call) => assent.deny(user).then(() => awsError(call, 400, 'Throttling'))
  assent.backstage.intercept({ service: 'sns' }, answerFirst, 1)
  await client.start(user)
  await settled(assent, 'Prompts')

  expect(await assent.texts(user)).toEqual([])
})

test('with an app, discovery advertises the levels that it can assert', async () => {
  const { acr_values_supported } = bodyOf(await send(`${assent.issuer}/.well-known/openid-configuration`))
  expect(acr_values_supported).toEqual(expect.arrayContaining(['2', '3', '4', 'mod-mf']))
})
