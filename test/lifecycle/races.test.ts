import { describe, expect, test } from 'vitest'
import { alterItems } from '../support/ageing.ts'
import { useAssent } from '../support/assent.ts'
import { eventually } from '../support/eventually.ts'
import { bodyOf, expectError, send } from '../support/http.ts'
import { newSubscription } from '../support/push-service.ts'
import { shown } from '../support/software-passkey.ts'
import { Visitor } from '../support/visitor.ts'
import { breakCleanUp, EVENTS, OFFLINE, World } from './world.ts'

const assent = useAssent()

/** Runs `act`, and has the whole event happen between the function's reads and its write to this partition. */
async function overtaken({ user }, [name, operation, partition], happen, act) {
  let happened = false
  const { stop } = assent.backstage.intercept({ function: name, operation }, async ({ input }, proceed) => {
    const isTheWrite =
      (input.Item ?? input.Key).pk.S === `${partition}#${user.sub}` && !/polled_at/.test(input.UpdateExpression)
    if (isTheWrite && !happened) {
      happened = true
      await happen()
    }
    return proceed()
  })
  const result = await act().finally(stop)
  expect(happened).toBe(true)
  return result
}

async function expectUseless({ app }, { status, body }) {
  if (status !== 200) return expect(body.error).toMatch(/invalid_grant|access_denied/)
  expectError(await send(`${assent.issuer}/userinfo`, { bearer: body.access_token }), 401, 'invalid_token')
  expectError(await app.refresh(body.refresh_token), 400, 'invalid_grant')
}

describe.each([
  ['the number is changed', 'sms'],
  ['the passkey is removed', 'passkey'],
  ['the user is reset', 'passkey'],
  ['the user is disabled and enabled', 'sms'],
  ['the services are revoked', 'sms'],
])('when %s just before the write', (event, method) => {
  const begin = async () => {
    const world = await World.create(assent, method)
    return { world, ...world, happen: await EVENTS[event](world) }
  }

  test('of a code, the code does not work', async () => {
    const { world, app, visitor, happen } = await begin()
    const page = await overtaken(world, ['authorize', 'PutItem', 'grant'], happen, () =>
      visitor.complete(app.url({ scope: OFFLINE })),
    )
    expectError(await app.redeem(page.result.code), 400, 'invalid_grant')
  })

  test("of a poll's grant, its tokens do not work", async () => {
    const { world, app, happen } = await begin()
    const id = await world.approvedRequest(app)
    await expectUseless(world, await overtaken(world, ['token', 'PutItem', 'grant'], happen, () => app.poll(id)))
  })

  test('of a refresh, its tokens do not work', async () => {
    const { world, app, visitor, happen } = await begin()
    const { refresh_token } = await app.signIn(visitor, { scope: OFFLINE })
    await expectUseless(
      world,
      await overtaken(world, ['token', 'UpdateItem', 'grant'], happen, () => app.refresh(refresh_token)),
    )
  })

  if (event !== 'the passkey is removed') {
    test('of a request, nobody is prompted and its client is told', async () => {
      const { world, app, user, happen } = await begin()
      const id = await overtaken(world, ['backchannel', 'PutItem', 'inbox'], happen, () => app.start(user))
      expectError(await app.poll(id, { prefer: 'wait=25' }), 400, 'access_denied')
      expect((await assent.texts(user)).filter((text) => text.includes('/r/'))).toEqual([])
    })
  }

  if (event !== 'the services are revoked') {
    test('of a device, the device is not added', async () => {
      const { world, user, happen } = await begin()
      const { submit } = await world.onAccountPage()
      const { subscription } = newSubscription(`${world.endpoint.origin}/push`)
      const page = await overtaken(world, ['account', 'PutItem', 'user'], happen, () => submit({ subscription }))
      expect([page.status, (await shown(assent, user)).devices]).toEqual([403, undefined])
    })
  }
})

test('a session that is written just after the number changed does not count', async () => {
  const world = await World.create(assent, 'sms')
  const visitor = new Visitor(assent, world.user)
  const { page, code } = await visitor.askForCode(await visitor.open('/account'))
  const happen = EVENTS['the number is changed'](world)
  await overtaken(world, ['authorize', 'PutItem', 'session'], happen, () => visitor.submit(page, { code }))
  expect((await visitor.open('/account')).step).toBe('identifier')
})

test('a consent that outlives its revocation is neither used nor added to', async () => {
  const world = await World.create(assent, 'sms')
  const { app, visitor } = world
  await app.signIn(visitor, { scope: 'openid question' })
  const happen = await EVENTS['the services are revoked'](world)
  const restore = breakCleanUp(assent)
  await happen()
  restore()

  expect((await visitor.open('/account')).words).toContain('No service has lasting access')
  expect((await visitor.complete(app.url())).steps).toEqual(['consent'])
  expect((await visitor.open(app.url({ prompt: 'none' }))).result).toHaveProperty('code')
  expect((await visitor.open(app.url({ prompt: 'none', scope: 'openid question' }))).result.error).toBe(
    'consent_required',
  )
})

test('a change that was cut short cleans up when it is sent again', async () => {
  const world = await World.create(assent, 'sms')
  const id = await world.app.start(world.user)
  await world.app.signIn(world.visitor, { scope: OFFLINE })
  await eventually(() => assent.link(world.user, 1))
  const restore = breakCleanUp(assent)
  expect((await world.admin('PATCH', '', { disabled: true })).status).toBe(500)
  restore()
  bodyOf(await world.admin('PATCH', '', { disabled: true }))

  expectError(await world.app.poll(id), 400, 'access_denied')
  expect(await assent.backstage.items(`session#${world.user.sub}`)).toEqual([])
  expect(await assent.backstage.items(`grant#${world.user.sub}`)).toMatchObject([{ revoked: true }])
})

test('a reset that the first release recorded, by its time alone, ends what came before it', async () => {
  const world = await World.create(assent, 'sms')
  const { app, visitor, user } = world
  const id = await world.approvedRequest(app)
  const tokens = await app.signIn(visitor, { scope: OFFLINE })
  await alterItems(assent, `user#${user.sub}`, ({ document }) => ({
    document: JSON.stringify({ ...JSON.parse(document), reset_at: Date.now() + 1000 }),
  }))

  expectError(await app.poll(id), 400, 'access_denied')
  await expectUseless(world, { status: 200, body: tokens })
  expect((await visitor.open('/account')).step).toBe('identifier')
})

test('enabling a user whom the first release disabled, with no mark, revives nothing', async () => {
  const world = await World.create(assent, 'sms')
  const id = await world.approvedRequest(world.app)
  await alterItems(assent, `user#${world.user.sub}`, ({ document }) => ({
    document: JSON.stringify({ ...JSON.parse(document), disabled: true }),
  }))
  bodyOf(await world.admin('PATCH', '', { disabled: false }))
  expectError(await world.app.poll(id), 400, 'access_denied')
})
