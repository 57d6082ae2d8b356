import { createECDH, randomBytes } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { decodeJwt } from 'jose'
import { decryptWebPush } from '../support/decrypt-web-push.ts'
import { OUTSIDE } from './detour.mjs'

const OFFLINE = { scope: 'openid phone offline_access' }
const USER_CODE = 'blue-café'
/** Of each kind, for tests that end a user's access and so use the user up. */
const SPARE_USERS = 2

/** Uses the first release as its clients and users would. Returns what they are left holding, by scene. */
export async function play({ release, assent, outside, stopNotifier }) {
  const { bodyOf, send, eventually, Visitor, Passkey, answerWith, enrolmentLink } = release
  const held = {}

  let users = 0
  // These numbers are set aside for fiction, and are not those of the users that tests create.
  const newClaims = () => ({ phone_number: `+120255501${String(users++).padStart(2, '0')}`, email: undefined })
  const newUser = (claims) => assent.newUser({ ...newClaims(), ...claims })
  const newVisitor = async () => new Visitor(assent, await newUser())
  const signedIn = async (visitor) => (await visitor.complete('/account')) && visitor
  const browserOf = ({ user, cookies }) => ({ user, cookies: Object.fromEntries(cookies) })
  const formOn = (page, field = 'flow') => {
    const { action, fields } = page.forms.find(({ markup }) => markup.includes(`name="${field}"`))
    return { action, fields }
  }
  const keyOf = ({ id, privateKey, traits }) => ({ id, jwk: privateKey.export({ format: 'jwk' }), traits })
  const callsTo = (path) => outside.calls.filter((call) => call.path === path)
  const approve = async (link) => bodyOf(await send(link, { form: { decision: 'approve' } }))

  /** Starts a request, and waits for the link in its SMS. */
  const startBySms = async (client, user, parameters) => {
    const before = (await assent.texts(user)).length
    return { id: await client.start(user, parameters), link: await assent.link(user, before) }
  }
  const startByWebPush = async (client, user, device, parameters) => {
    const before = callsTo(device.path).length
    const id = await client.start(user, parameters)
    const { body } = await eventually(() => callsTo(device.path)[before])
    const pair = createECDH('prime256v1')
    pair.setPrivateKey(device.privateKey, 'base64url')
    return { id, link: decryptWebPush(body, pair, Buffer.from(device.auth, 'base64url')).link }
  }
  const addDevice = async (visitor) => {
    const pair = createECDH('prime256v1')
    const keys = { p256dh: pair.generateKeys('base64url'), auth: randomBytes(16).toString('base64url') }
    const path = `/web-push/${randomBytes(8).toString('hex')}`
    const account = await visitor.open('/account')
    bodyOf(await visitor.submit(account, { subscription: JSON.stringify({ endpoint: OUTSIDE + path, keys }) }))
    const [, vapidKey] = /data-vapid="(.*?)"/.exec(account.text)
    return { path, privateKey: pair.getPrivateKey('base64url'), auth: keys.auth, vapidKey }
  }
  const tokensBySms = async (client, user) => {
    const { id, link } = await startBySms(client, user, OFFLINE)
    await approve(link)
    return { id, tokens: bodyOf(await client.poll(id)) }
  }
  const tokensByPasskey = async ({ user, visitor, passkey }, changes) => {
    const { id, link } = await startBySms(poll, user, { ...OFFLINE, acr_values: '3' })
    bodyOf(await answerWith(passkey, visitor, link, { decision: 'approve' }, changes))
    return bodyOf(await poll.poll(id))
  }
  const enrolled = (traits) => release.enrolled(assent, traits, newClaims())
  const oneTimeHint = async (visitor) => /once:[\w-]+/.exec((await visitor.open('/account/identifier')).text)[0]

  // The webhook takes one user's prompts. It refuses everyone else's, which then go by SMS.
  const webhookUser = await newUser()
  outside.statusFor = (path, body) => {
    if (path === '/webhook') return decodeJwt(String(body)).sub === webhookUser.sub ? 204 : 404
    return path === '/refusing' ? 400 : 204
  }

  // Clients
  const poll = await assent.newClient()
  const ping = await assent.newCalledClient('ping', { url: `${OUTSIDE}/ping` })
  const push = await assent.newCalledClient('push', { url: `${OUTSIDE}/push` })
  const refusing = await assent.newCalledClient('push', { url: `${OUTSIDE}/refusing` })
  const pairwise = await assent.newClient({ subject_type: 'pairwise' })
  const coded = await assent.newClient({ backchannel_user_code_parameter: true })
  const matching = await assent.newClient({ number_matching: true })
  const counted = await assent.newClient()
  const asserting = await assent.newClient({ token_endpoint_auth_method: 'client_secret_jwt' })
  const rotated = await assent.newClient({
    grant_types: ['client_credentials'],
    scope: 'question',
    backchannel_token_delivery_mode: undefined,
  })
  const web = await release.newWebApp(assent)
  const asker = await release.newAsker(assent, {
    id_token_signed_response_alg: 'ES256',
    client_notification_endpoint: `${OUTSIDE}/answers`,
  })
  const pollingAsker = await release.newAsker(assent)
  const clients = { poll, ping, push, refusing, pairwise, coded, matching, counted, asserting, rotated, web }
  Object.assign(clients, { asker: asker.client, pollingAsker: pollingAsker.client })
  held.clients = Object.fromEntries(Object.entries(clients).map(([name, { metadata }]) => [name, metadata]))
  held.ownTokens = { asker: asker.token, pollingAsker: pollingAsker.token, admin: assent.adminToken }

  held.newSecret = bodyOf(await assent.admin('POST', `/admin/clients/${rotated.id}/secret`)).client_secret
  const { initial_access_token } = bodyOf(await assent.admin('POST', '/admin/initial-access-tokens'), 201)
  const registering = { bearer: initial_access_token, json: { redirect_uris: ['https://client.example/cb'] } }
  held.registration = {
    initial_access_token,
    client: bodyOf(await send(`${assent.issuer}/register`, registering), 201),
  }

  await assent.backstage.invoke('setup', { action: 'rotate' })

  // CIBA requests in each mode and state
  for (const [mode, client] of Object.entries({ poll, ping, push })) {
    held[mode] = {}
    for (const state of ['pending', 'approved', 'denied', 'redeemed']) {
      // A push client's approval stays unredeemed only while its message waits, which a later scene arranges.
      if (mode === 'push' && state === 'approved') continue
      const user = await newUser()
      const { id, link } = await startBySms(client, user, { ...OFFLINE, binding_message: 'Order 42' })
      held[mode][state] = { user, id, link }
      if (state === 'pending') continue
      const before = callsTo(`/${mode}`).length
      await (state === 'denied' ? assent.deny(user) : approve(link))
      const call = mode !== 'poll' && (await eventually(() => callsTo(`/${mode}`)[before]))
      if (state === 'redeemed')
        held[mode][state].tokens = mode === 'push' ? JSON.parse(call.body) : bodyOf(await client.poll(id))
    }
  }
  {
    const user = await newUser()
    await approve((await startBySms(refusing, user, OFFLINE)).link)
    held.undelivered = { user, body: String((await eventually(() => callsTo('/refusing')[0])).body) }
  }
  {
    const user = await newUser()
    const { auth_req_id: id, number_to_match } = bodyOf(await matching.request(user))
    held.numberMatching = { id, number_to_match, link: await assent.link(user) }
  }
  {
    const user = await newUser()
    const [reported, failed] = [await startBySms(poll, user), await startBySms(poll, user)]
    bodyOf(await send(reported.link, { form: { unwanted: 'yes' } }))
    held.muted = { user, failed: failed.id }
  }

  // Links from the other sources, and the authenticator API's own handle
  {
    const id = await poll.start(webhookUser)
    const prompts = () => callsTo('/webhook').map(({ body }) => decodeJwt(String(body)))
    held.webhookLink = { id, link: (await eventually(() => prompts().find(({ sub }) => sub === webhookUser.sub))).link }
  }
  {
    const user = await newUser()
    const { id } = await startBySms(poll, user)
    held.inbox = { user, id, request: (await assent.inbox(user))[0] }
  }
  {
    const visitor = await signedIn(await newVisitor())
    const { id } = await startBySms(poll, visitor.user)
    held.accountLinkBySms = { id, link: await release.linkOnAccount(visitor) }
  }
  {
    const { user, visitor, passkey } = await enrolled()
    const { id } = await startBySms(poll, user)
    held.accountLinkByPasskey = { id, link: await release.linkOnAccount(visitor), passkey: keyOf(passkey) }
  }
  for (const [name, visitor] of [
    ['deviceWithoutPasskey', await signedIn(await newVisitor())],
    ['deviceWithPasskey', (await enrolled()).visitor],
  ]) {
    const device = await addDevice(visitor)
    held[name] = { user: visitor.user, device, ...(await startByWebPush(poll, visitor.user, device)) }
  }

  // Questions
  {
    const user = await newUser()
    const callback = {
      client_notification_endpoint: `${OUTSIDE}/answers/own`,
      client_notification_token: 'token-of-a-question.0123456789',
    }
    const id = await asker.asked(user, callback)
    held.draft02 = { id, link: await assent.link(user), token: callback.client_notification_token }
  }
  {
    const { id, code } = await asker.askedByCode(await newUser())
    held.questionByCode = { id, code }
  }
  {
    const user = await newUser()
    const json = {
      user_id: user.phone_number,
      user_id_type: 'msisdn',
      question_to_display: 'Which colour?',
      statements_to_display: ['blue', 'red'],
      wished_acr: '2',
    }
    const { question_id } = bodyOf(await pollingAsker.send('/questions_request', { json }))
    held.draft11 = { id: question_id, link: await assent.link(user) }
  }
  {
    const { user, visitor, passkey } = await enrolled()
    const id = await asker.asked(user, { wished_qcr: '3' })
    bodyOf(await answerWith(passkey, visitor, await assent.link(user)))
    held.signedAnswer = { id, token: bodyOf(await asker.read(id)).user_statement_token, publicKey: passkey.jwk }
  }

  // Grants and users
  {
    const user = await newUser({ name: 'Zoë Example', email: 'zoe@format1.example', locale: 'en' })
    held.smsGrant = { user, ...(await tokensBySms(poll, user)) }
    held.pairwiseGrant = { user, ...(await tokensBySms(pairwise, user)) }
    held.revokedGrant = await tokensBySms(poll, user)
    bodyOf(await poll.post('/revoke', { token: held.revokedGrant.tokens.refresh_token }))
    const { tokens } = await tokensBySms(poll, user)
    held.rotatedGrant = { spent: tokens.refresh_token }
    const second = bodyOf(await poll.refresh(tokens.refresh_token))
    held.rotatedGrant.current = bodyOf(await poll.refresh(second.refresh_token)).refresh_token
  }
  {
    const owner = await enrolled({ counter: 1 })
    const tokens = await tokensByPasskey(owner, { counter: 5 })
    held.passkeyUser = { ...browserOf(owner.visitor), passkey: keyOf(owner.passkey), counter: 5, tokens }
  }
  {
    const owner = await enrolled()
    const tokens = await tokensByPasskey(owner)
    await addDevice(owner.visitor)
    bodyOf(await assent.admin('POST', `/admin/users/${owner.user.sub}/reset`))
    held.resetUser = { ...browserOf(owner.visitor), tokens }
  }
  held.disabledUser = await newUser()
  bodyOf(await assent.admin('PATCH', `/admin/users/${held.disabledUser.sub}`, { disabled: true }))
  held.userCode = { code: USER_CODE, user: await newUser({ user_code: USER_CODE }) }
  held.userCode.lockedUser = await newUser({ user_code: USER_CODE })
  for (let guess = 0; guess < 5; guess++) {
    bodyOf(await coded.request(held.userCode.lockedUser, { user_code: `guess-${guess}` }), 400)
  }
  {
    const user = await newUser()
    held.enrolmentLink = { user, link: await enrolmentLink(assent, user) }
  }

  held.spareSmsUsers = []
  held.sparePasskeyUsers = []
  for (let n = 0; n < SPARE_USERS; n++) {
    const visitor = await signedIn(await newVisitor())
    const { user } = visitor
    const { tokens } = await tokensBySms(poll, user)
    const approved = await startBySms(poll, user, OFFLINE)
    await approve(approved.link)
    const pending = await startBySms(poll, user, OFFLINE)
    const device = await addDevice(visitor)
    const pendingByWebPush = await startByWebPush(poll, user, device, OFFLINE)
    held.spareSmsUsers.push({ ...browserOf(visitor), device, tokens, approved, pending, pendingByWebPush })
  }
  for (let n = 0; n < SPARE_USERS; n++) {
    const owner = await enrolled()
    const second = new Passkey(assent)
    bodyOf(await owner.visitor.submit(owner.account, { credential: second.create(owner.account) }))
    const tokens = await tokensByPasskey(owner)
    const passkeys = [owner.passkey, second].map(keyOf)
    held.sparePasskeyUsers.push({
      ...browserOf(owner.visitor),
      passkeys,
      tokens,
      device: await addDevice(owner.visitor),
    })
  }

  // Browsers, and the forms that are open in them
  const consenting = await newVisitor()
  await web.signIn(consenting, { scope: 'openid phone' })
  held.smsSession = browserOf(consenting)
  {
    const visitor = await newVisitor()
    const form = formOn(await visitor.open(web.url()), 'identifier')
    held.identifierForm = { ...browserOf(visitor), form }
  }
  {
    const visitor = await newVisitor()
    const { page, code } = await visitor.askForCode(await visitor.open(web.url()))
    held.codeForm = { ...browserOf(visitor), form: formOn(page, 'code'), code }
  }
  {
    const visitor = await newVisitor()
    const form = formOn(await visitor.signIn(await visitor.open(web.url({ scope: 'openid phone' }))), 'decision')
    held.consentForm = { ...browserOf(visitor), form }
  }
  {
    const visitor = await newVisitor()
    const [passkey, offer] = [new Passkey(assent), await visitor.open(await enrolmentLink(assent, visitor.user))]
    held.enrolmentForm = { ...browserOf(visitor), form: formOn(offer), credential: passkey.create(offer) }
  }
  {
    const visitor = await signedIn(await newVisitor())
    const account = formOn(await visitor.open('/account'), 'user_code')
    const signOut = formOn(await visitor.open('/logout'), 'decision')
    held.accountForms = { ...browserOf(visitor), account, signOut }
  }
  const hinting = await signedIn(await newVisitor())
  held.oneTimeHints = { user: hinting.user, fresh: await oneTimeHint(hinting), spent: await oneTimeHint(hinting) }
  await startBySms(poll, hinting.user, { login_hint: held.oneTimeHints.spent })

  held.spentAssertion = await asserting.assertion({ exp: Math.floor(Date.now() / 1000) + 600 })
  await startBySms(asserting, await newUser(), held.spentAssertion)

  // From here on the notifier is stopped, as in the middle of a deployment, and every message waits in its queue.
  const [prompted, approving, expiring, signingIn] = [
    await newUser(),
    await newUser(),
    await newUser(),
    await newVisitor(),
  ]
  const toApprove = await startBySms(push, approving, OFFLINE)
  await eventually(async () => (await assent.backstage.isIdle('Prompts')) && assent.backstage.isIdle('Callbacks'))
  // What follows lasts a minute at most, and a quota's window is a minute of the clock.
  if (new Date().getSeconds() > 40) await sleep(60_000 - (Date.now() % 60_000))
  await stopNotifier()

  held.queuedExpiry = { id: await push.start(expiring, { requested_expiry: 1 }) }
  held.queuedPrompt = { user: prompted, id: await counted.start(prompted) }
  await approve(toApprove.link)
  held.push.approved = { user: approving, ...toApprove }
  const codePage = await signingIn.submit(await signingIn.open(web.url()), { identifier: signingIn.user.phone_number })
  held.queuedSignIn = { ...browserOf(signingIn), form: formOn(codePage, 'code') }

  const codeFor = async () => (await consenting.complete(web.url({ scope: 'openid phone' }))).result.code
  held.codes = { user: consenting.user, fresh: await codeFor(), spent: await codeFor() }
  bodyOf(await web.redeem(held.codes.spent))
  held.requestUri = bodyOf(await web.post('/par', web.parameters({ state: 'pushed state' })), 201).request_uri

  const { users: firstPage, cursor } = bodyOf(await assent.admin('GET', '/admin/users?limit=1'))
  held.cursor = { cursor, after: firstPage[0].sub }
  await assent.backstage.restart('discovery')
  held.jwks = bodyOf(await send(`${assent.issuer}/jwks`))
  // The request that was given one second has to be past its time when the recording ends.
  await sleep(2000)
  return held
}
