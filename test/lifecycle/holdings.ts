import { agedCode } from '../support/ageing.ts'
import { eventually } from '../support/eventually.ts'
import { bodyOf, send } from '../support/http.ts'
import { subscribe } from '../support/push-service.ts'
import { Visitor } from '../support/visitor.ts'
import { OFFLINE } from './world.ts'

const KEY = { 'idempotency-key': 'one-key' }
const works = async (response) => (await response).status === 200
const approve = (link) => send(link, { form: { decision: 'approve' } })

/** Whether the client's endpoint is sent `member` about this id after the test has redriven the dead letters. */
async function awaitsCallback({ endpoint }, id, member) {
  const calls = () => endpoint.calls.filter(({ body }) => (body.auth_req_id ?? body.id) === id)
  await eventually(() => calls().length > 0)
  return async () =>
    calls()
      .slice(1)
      .some(({ body }) => body[member] !== undefined)
}

/**
 * Everything that someone can hold. Each function obtains one in a world, and returns a function that says whether it
 * still works. They are obtained in this order, because once there is a device no link comes by SMS.
 */
export const HOLDINGS = {
  async 'polled approval'(world) {
    const id = await world.approvedRequest(world.app)
    return () => works(world.app.poll(id))
  },

  async 'pinged approval'(world) {
    const id = await world.approvedRequest(world.pinged)
    return () => works(world.pinged.poll(id))
  },

  async 'push that is retried'(world) {
    return awaitsCallback(world, await world.approvedRequest(world.pushed), 'access_token')
  },

  async 'answer to a question'(world) {
    const { asker, user, endpoint } = world
    const id = await world.approved(() =>
      asker.asked(user, { wished_qcr: '3', client_notification_endpoint: endpoint.url }),
    )
    world.questionId = id
    return async () => {
      const token = (await asker.client.post('/token', { grant_type: 'client_credentials' })).body.access_token
      return (await asker.send(`/questions/${id}`, { bearer: token })).body.user_statement_token !== undefined
    }
  },

  'answer that is retried': (world) => awaitsCallback(world, world.questionId, 'user_statement_token'),

  async 'repeated poll'(world) {
    const id = await world.approvedRequest(world.app)
    world.tokens = bodyOf(await world.app.poll(id, KEY))
    return () => works(world.app.poll(id, KEY))
  },

  'access token':
    ({ assent, tokens }) =>
    () =>
      works(send(`${assent.issuer}/userinfo`, { bearer: tokens.access_token })),

  'introspected token':
    ({ app, tokens }) =>
    async () =>
      (await app.post('/introspect', { token: tokens.refresh_token })).body.active === true,

  'refresh token':
    ({ app, tokens }) =>
    () =>
      works(app.refresh(tokens.refresh_token)),

  async 'repeated code'({ app, visitor }) {
    const { code } = (await visitor.complete(app.url({ scope: OFFLINE }))).result
    const form = { grant_type: 'authorization_code', code, redirect_uri: app.metadata.redirect_uris[0] }
    bodyOf(await app.post('/token', form, KEY))
    return () => works(app.post('/token', form, KEY))
  },

  async 'repeated refresh'({ app, visitor }) {
    const form = {
      grant_type: 'refresh_token',
      refresh_token: (await app.signIn(visitor, { scope: OFFLINE })).refresh_token,
    }
    bodyOf(await app.post('/token', form, KEY))
    return () => works(app.post('/token', form, KEY))
  },

  async code({ app, visitor, assent }) {
    // A test can take longer than a code lasts, so this one is made to last an hour.
    const code = agedCode(app, (await visitor.complete(app.url())).result.code, -3600)
    return () => works(app.redeem(assent.secret(code)))
  },

  async "approval in the operator's app"({ assent, app, user }) {
    const before = (await assent.texts(user)).length
    const id = await app.start(user)
    await assent.link(user, before)
    await assent.approve(user)
    return () => works(app.poll(id))
  },

  async "another client's refresh token"(world) {
    const { bystander } = world
    const { refresh_token } = bodyOf(await bystander.poll(await world.approvedRequest(bystander)))
    return () => works(bystander.refresh(refresh_token))
  },

  async 'link in an SMS'(world) {
    const { id, link } = await world.prompted(() => world.app.start(world.user))
    world.pending = { id, link }
    return () => approve(link).then(() => works(world.app.poll(id)))
  },

  async "question's code"({ asker, user }) {
    const { id, code } = await asker.askedByCode(user)
    return async () => {
      const bearer = (await asker.client.post('/token', { grant_type: 'client_credentials' })).body.access_token
      return works(asker.send(`/questions/${id}`, { method: 'PUT', form: { verification_code: code }, bearer }))
    }
  },

  async 'sign-in code'({ assent, user }) {
    const visitor = new Visitor(assent, user)
    const { page, code } = await visitor.askForCode(await visitor.open('/account'), { identifier: user.email })
    return async () => (await visitor.submit(page, { code })).step !== 'code'
  },

  async "client's own token"({ app, assent }) {
    const bearer = await app.ownToken('question')
    return async () => (await send(`${assent.issuer}/questions/unknown`, { bearer })).status !== 401
  },

  async 'refresh token from a device'(world) {
    const { app, user, visitor } = world
    world.pushes = (await subscribe(visitor)).pushes
    const id = await app.start(user, { scope: OFFLINE })
    await approve((await eventually(() => world.pushes[0])).read().link)
    const tokens = bodyOf(await app.poll(id))
    return async () =>
      (await app.post('/introspect', { token: tokens.access_token })).body.active ||
      works(app.refresh(tokens.refresh_token))
  },

  async 'link on a device'(world) {
    const id = await world.app.start(world.user)
    const { link } = (await eventually(() => world.pushes[1])).read()
    return () => approve(link).then(() => works(world.app.poll(id)))
  },

  device:
    ({ assent, bystander, user, pushes }) =>
    async () => {
      if (!(await works(bystander.request({ email: user.sub })))) return false
      const [{ reference }] = bodyOf(await assent.admin('GET', `/admin/users/${user.sub}/transactions`)).transactions
      await eventually(() => assent.logged('prompt').some((line) => line.transaction === reference))
      return pushes.length > 2
    },

  // With prompt=none, a browser that has a session gets as far as the question of consent.
  session:
    ({ visitor, witness }) =>
    async () =>
      (await visitor.open(witness.url({ prompt: 'none' }))).result.error === 'consent_required',
}
