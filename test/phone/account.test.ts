import { decodeJwt } from 'jose'
import { renderSVG } from 'uqr'
import { describe, expect, test } from 'vitest'
import { awsError } from '../../infra/local/aws-call.ts'
import { Vault } from '../../lib/base/sealing/vault.ts'
import { newOneTimeHint, readOneTimeHint } from '../../lib/domain/users/one-time-hint.ts'
import { expectErrorInfo, newAsker } from '../support/asker.ts'
import { useAssent } from '../support/assent.ts'
import { settled } from '../support/delivery.ts'
import { startEndpoint } from '../support/endpoint.ts'
import { bodyOf, expectError, send } from '../support/http.ts'
import { signWithSecret } from '../support/keys.ts'
import { newSubscription, subscribe } from '../support/push-service.ts'
import { enrolled, enrolmentLink, linkOnAccount, Passkey, shown } from '../support/software-passkey.ts'
import { Visitor } from '../support/visitor.ts'
import { newVisitor, newWebApp } from '../support/web-app.ts'

const assent = useAssent()

async function owner(headers) {
  const visitor = await newVisitor(assent, {}, headers)
  return { visitor, user: visitor.user, account: await visitor.complete('/account') }
}

describe('the account page', () => {
  test("lists the person's own pending requests, and moves each to the activity once answered", async () => {
    const [{ visitor, user }, other] = await Promise.all([owner(), owner()])
    await (await assent.newClient({ client_name: '<i>Bank' })).start(user)
    expect((await visitor.open('/account')).words).toContain('<i>Bank asks for your approval')
    expect((await other.visitor.open('/account')).words).toContain('Nothing is waiting')

    await send(await linkOnAccount(visitor), { form: { decision: 'deny' } })
    expect((await visitor.open('/account')).words).toMatch(/Nothing is waiting.*You denied this request from <i>Bank/s)
  })

  test('a link from it cannot approve what needs a passkey that was made since', async () => {
    const [{ visitor, user }, client] = await Promise.all([owner(), assent.newClient()])
    await client.start(user, { acr_values: '3' })
    const link = await linkOnAccount(visitor)
    const offer = await visitor.open(await enrolmentLink(assent, user))
    await visitor.submit(offer, { credential: new Passkey(assent).create(offer) })

    expect((await send(link, { form: { decision: 'approve' } })).status).toBe(403)
  })

  test('sets and changes the user code', async () => {
    const [{ visitor, user, account }, client] = await Promise.all([
      owner(),
      assent.newClient({ backchannel_user_code_parameter: true }),
    ])
    expect((await visitor.submit(account, { user_code: 'abc' })).status).toBe(400)
    await visitor.submit(account, { user_code: assent.secret('first code') })
    expectError(await client.request(user), 400, 'missing_user_code')

    expect((await visitor.submit(account, { user_code: 'second code' })).words).toContain('You changed your user code')
    expectError(await client.request(user, { user_code: 'first code' }), 400, 'invalid_user_code')
    expect((await client.request(user, { user_code: 'second code' })).status).toBe(200)
  })

  test('shows which client read UserInfo', async () => {
    const [{ visitor, user }, client] = await Promise.all([owner(), assent.newClient()])
    const { access_token } = await client.tokensFor(user)
    expect((await visitor.open('/account')).words).not.toContain('read your details')

    await send(`${assent.issuer}/userinfo`, { bearer: access_token })
    expect((await visitor.open('/account')).words).toMatch(/Example Bank read your details.*You signed in/s)
  })

  test("revoking ends one client's refresh tokens and consent, and leaves the others", async () => {
    const [{ visitor, user }, bank, shop] = await Promise.all([owner(), assent.newClient(), newWebApp(assent)])
    const scope = 'openid offline_access'
    const [ofBank, ofShop] = [
      await bank.tokensFor(user, { scope }),
      await shop.signIn(visitor, { scope, prompt: 'consent' }),
    ]
    const account = await visitor.open('/account')
    expect(account.text.match(/(?<=name="revoke" value=")\w+/g).sort()).toEqual([bank.id, shop.id].sort())

    await visitor.submit(account, { revoke: shop.id })
    expectError(await shop.refresh(ofShop.refresh_token), 400, 'invalid_grant')
    expect((await visitor.open(shop.url())).step).toBe('consent')
    const { refresh_token } = bodyOf(await bank.refresh(ofBank.refresh_token))

    expect((await visitor.submit(account, { revoke: bank.id })).words).toContain('No service has lasting access')
    expectError(await bank.refresh(refresh_token), 400, 'invalid_grant')
  })

  test('takes no form that is missing, from another browser, or from an earlier sign-in', async () => {
    const [{ visitor, user, account }, other] = await Promise.all([owner(), owner()])
    const change = { user_code: 'forged code' }
    expect((await visitor.open('/account', { form: change })).status).toBe(403)
    expect((await visitor.submit(other.account, change)).status).toBe(403)
    expect((await new Visitor(assent).submit(account, change)).step).toBe('identifier')

    await visitor.signIn(await visitor.open('/sign-in'))
    expect((await visitor.submit(account, change)).status).toBe(403)
    expect((await shown(assent, user)).has_user_code).toBe(false)
  })

  test('needs a sign-in from the last 15 minutes', async () => {
    const { visitor, user, account } = await owner()
    const [session] = await assent.backstage.items(`session#${user.sub}`)
    const age = (minutes) =>
      assent.backstage.put({
        ...session,
        authentication: { ...session.authentication, at: Date.now() - minutes * 60_000 },
      })
    await age(14)
    expect((await visitor.open('/account')).heading).toBe('Your account')

    await age(15)
    for (const path of ['/account', '/account/identifier']) expect((await visitor.open(path)).step).toBe('identifier')
    expect((await visitor.submit(account, { user_code: 'late code' })).step).toBe('identifier')
  })
})

// Nobody in this block is ever prompted, so no subscription is called.
describe('devices', () => {
  test('one is listed by its kind, stored sealed, and removed', async () => {
    const { visitor, user } = await owner({ 'user-agent': 'Mozilla/5.0 (Linux; Android 15)' })
    const { account, origin } = await subscribe(visitor)
    expect(account.words).toContain('Android')
    expect(JSON.stringify(await assent.backstage.items(`user#${user.sub}`))).not.toContain(origin)

    const remove_device = /name="remove_device" value="(.*?)"/.exec(account.text)[1]
    expect((await visitor.submit(account, { remove_device })).words).toContain('No device gets notifications')
  })

  test("only a browser's push service is taken, and only the last five", async () => {
    const { visitor, user, account } = await owner()
    const add = async (endpoint) =>
      (await visitor.submit(account, { subscription: newSubscription(endpoint).subscription })).status
    for (const endpoint of [
      'https://push.example/1',
      'https://fcm.googleapis.com.push.example/1',
      'https://push.example/fcm.googleapis.com',
      'https://fcm.googleapis.com:8443/1',
      'http://fcm.googleapis.com/1',
      `https://fcm.googleapis.com/${'a'.repeat(2048)}`,
    ])
      expect(await add(endpoint), endpoint).toBe(400)

    const hosts = [
      'fcm.googleapis.com',
      'updates.push.services.mozilla.com',
      'web.push.apple.com',
      'a.notify.windows.com',
    ]
    for (const [n, host] of [...hosts, ...hosts].entries()) expect(await add(`https://${host}/${n}`)).toBe(200)
    expect((await shown(assent, user)).devices).toBe(5)
  })
})

describe('the single-use identifier', () => {
  async function identifier() {
    const { visitor, user } = await owner()
    const page = await visitor.open('/account/identifier')
    return { user, page, hint: assent.secret(/<code>(once:.*?)</.exec(page.text)[1]) }
  }
  const inToken = async (client, id) => ({
    login_hint_token: await signWithSecret(client.secret, { sub_id: { format: 'opaque', id } }),
  })

  test.each([
    ['login_hint', async (_client, login_hint) => ({ login_hint })],
    ['login_hint_token', inToken],
  ])('as %s names its person once, however many requests race', async (_name, wrap) => {
    const [{ user, page, hint }, client] = await Promise.all([identifier(), assent.newClient()])
    expect(page.text).toContain(renderSVG(hint, { ecc: 'M', border: 4 }))
    const parameters = await wrap(client, hint)
    const responses = await Promise.all([1, 2, 3, 4].map(() => client.request(undefined, parameters)))

    const [won, ...lost] = responses.sort((a, b) => a.status - b.status)
    for (const response of lost) expectError(response, 400, 'unknown_user_id', /has been used/)
    await assent.approve(user)
    expect(decodeJwt(bodyOf(await client.poll(won.body.auth_req_id)).id_token).sub).toBe(user.sub)
  })

  test('lasts five minutes', () => {
    const vault = new Vault('a'.repeat(64))
    const hint = newOneTimeHint({ id: 'a'.repeat(32) }, { vault, now: () => 0 })
    expect([299_999, 300_000].map((at) => readOneTimeHint(hint, { vault, now: () => at })?.user_id)).toEqual([
      'a'.repeat(32),
      undefined,
    ])
  })

  test('is not spent by a request that lacks the user code', async () => {
    const [{ user, hint }, client] = await Promise.all([
      identifier(),
      assent.newClient({ backchannel_user_code_parameter: true }),
    ])
    await assent.admin('PATCH', `/admin/users/${user.sub}`, { user_code: 'the code' })

    expectError(await client.request(undefined, { login_hint: hint }), 400, 'missing_user_code')
    expect((await client.request(undefined, { login_hint: hint, user_code: 'the code' })).status).toBe(200)
  })
})

describe('the inbox', () => {
  test('keeps a request for a person whom no channel reaches', async () => {
    const [user, client] = await Promise.all([assent.newUser({ phone_number: undefined }), assent.newClient()])
    const id = await client.start(user)
    await settled(assent, 'Prompts')
    expectError(await client.poll(id), 400, 'authorization_pending')
  })

  test('keeps a request whose text failed only if the person has a passkey to open it with', async () => {
    const [{ user, visitor }, without, client] = await Promise.all([
      enrolled(assent),
      assent.newUser(),
      assent.newClient(),
    ])
    assent.backstage.intercept({ service: 'sns' }, async (call) => awsError(call, 400, 'OptedOut'))
    const ids = [await client.start(user), await client.start(without)]
    await settled(assent, 'Prompts')

    expectError(await client.poll(ids[0]), 400, 'authorization_pending')
    expect((await visitor.open('/account')).words).toContain('Example Bank asks for your approval')
    expectError(await client.poll(ids[1]), 400, 'transaction_failed')
  })

  test('a push request and a question yield nothing once their client has left its pairwise sector', async () => {
    const [user, endpoint] = await Promise.all([assent.newUser(), startEndpoint()])
    const asker = await newAsker(assent, {
      subject_type: 'pairwise',
      backchannel_token_delivery_mode: 'push',
      backchannel_client_notification_endpoint: endpoint.url,
    })
    await asker.client.start(user)
    const id = await asker.asked(user, { client_notification_endpoint: endpoint.url })
    bodyOf(await assent.admin('PATCH', `/admin/clients/${asker.client.id}`, { subject_type: 'public' }))
    await Promise.all(['questions', 'token'].map((name) => assent.backstage.restart(name)))
    await assent.approve(user)
    await assent.approve(user)
    await settled(assent)

    expect(endpoint.calls).toEqual([])
    expect(assent.logged('callback').map(({ outcome }) => outcome)).toEqual(['sector_changed', 'sector_changed'])
    expectError(await asker.read(id), 401, 'invalid_token', /sector/)
    asker.token = await asker.client.ownToken('question')
    expectErrorInfo(await asker.read(id), 'unknown_question')
  })
})
