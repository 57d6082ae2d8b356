import { verifyStatement } from 'assent/rp'
import { CompactEncrypt, importJWK, jwtVerify } from 'jose'
import { describe, expect, test } from 'vitest'
import { eventually } from '../support/eventually.ts'
import { basic, bodyOf, expectError, send } from '../support/http.ts'
import { NOTIFICATION_TOKEN } from '../support/relying-party.ts'
import { answerWith, challengeOn, Passkey, shown } from '../support/software-passkey.ts'
import { recording, useFormat1 } from './format-1.ts'

const { held } = recording
const assent = useFormat1()
const { clients } = assent

const approve = async (link, more) => bodyOf(await send(link, { form: { decision: 'approve', ...more } }))
const submit = (visitor, { action, fields }, more) => visitor.open(action, { form: { ...fields, ...more } })
const userinfo = (tokens) => send(`${assent.issuer}/userinfo`, { bearer: tokens.access_token })
const asOwn = (name, path, options) => send(assent.issuer + path, { bearer: held.ownTokens[name], ...options })

/** The claims of the ID token, checked with the keys that clients fetched from the first release. */
async function claimsIn({ id_token }) {
  return (await jwtVerify(id_token, assent.jwks, { issuer: assent.issuer, currentDate: new Date(assent.now) })).payload
}
const redeemed = async (client, id) => claimsIn(bodyOf(await client.poll(id)))
const statementIn = (token, { id }) => verifyStatement(token, { issuer: assent.issuer, client_id: id, jwks: held.jwks })

describe('the recording', () => {
  const distinct = (values) => [...new Set(values)].sort()

  test('has every kind of partition that format 1 had', () => {
    expect(distinct(recording.items.map(({ pk }) => pk.S.split('#')[0]))).toEqual(
      distinct(recording.surface.partitions),
    )
  })

  test('has every kind of message', () => {
    const types = recording.messages.map(({ MessageBody }) => JSON.parse(MessageBody).type)
    expect(distinct(types)).toEqual(['dead_letter', 'expiry', 'prompt', 'result', 'sign_in'])
  })
})

describe('keys', () => {
  test('the same keys are published, including those of a rotation under way', async () => {
    expect(bodyOf(await send(`${assent.issuer}/jwks`))).toEqual(held.jwks)
  })

  test('an ID token is still a hint, even when encrypted to a published key', async () => {
    const { user, tokens } = held.poll.redeemed
    const jwk = held.jwks.keys.find(({ use }) => use === 'enc')
    const id_token_hint = await new CompactEncrypt(Buffer.from(tokens.id_token))
      .setProtectedHeader({ alg: jwk.alg, kid: jwk.kid, enc: 'A256GCM', cty: 'JWT' })
      .encrypt(await importJWK(jwk))

    await clients.poll.start(undefined, { id_token_hint })
    expect(await assent.inbox(user)).toHaveLength(1)
  })
})

describe('CIBA requests', () => {
  describe.each(['poll', 'ping'])('in %s mode', (mode) => {
    const [client, { pending, approved, denied, redeemed: spent }] = [clients[mode], held[mode]]

    test('a pending one is approved through its link', async () => {
      expectError(await client.poll(pending.id), 400, 'authorization_pending')
      expect((await send(pending.link)).text).toContain('Order 42')
      await approve(pending.link)

      if (mode === 'ping') {
        const { headers, body } = await assent.callback(pending.id)
        expect([headers.authorization, body]).toEqual([`Bearer ${NOTIFICATION_TOKEN}`, { auth_req_id: pending.id }])
      }
      expect(await redeemed(client, pending.id)).toMatchObject({ sub: pending.user.sub, amr: ['sms', 'user'] })
    })

    test('an approved one is redeemed once', async () => {
      expect(await redeemed(client, approved.id)).toMatchObject({ sub: approved.user.sub, acr: '2' })
      expectError(await client.poll(approved.id), 400, 'invalid_grant')
    })

    test('a denied one stays denied', async () => {
      expect((await send(denied.link, { form: { decision: 'approve' } })).status).toBe(409)
      expectError(await client.poll(denied.id), 400, 'access_denied')
    })

    test('a redeemed one stays spent, and its tokens work', async () => {
      expect(bodyOf(await userinfo(spent.tokens)).sub).toBe(spent.user.sub)
      expectError(await client.poll(spent.id), 400, 'invalid_grant')
    })
  })

  describe('in push mode', () => {
    const { pending, denied, redeemed: spent } = held.push

    test('a pending one is approved, and its tokens are pushed', async () => {
      await approve(pending.link)
      const { headers, body } = await assent.callback(pending.id)

      expect(headers.authorization).toBe(`Bearer ${NOTIFICATION_TOKEN}`)
      expect((await claimsIn(body)).sub).toBe(pending.user.sub)
    })

    test('a denied one stays denied', async () => {
      expect((await send(denied.link, { form: { decision: 'approve' } })).status).toBe(409)
    })

    test('tokens that were pushed can be refreshed', async () => {
      expect((await claimsIn(bodyOf(await clients.push.refresh(spent.tokens.refresh_token)))).sub).toBe(spent.user.sub)
    })
  })

  test('the number that a client was given still matches', async () => {
    const { id, link, number_to_match } = held.numberMatching
    await approve(link, { number: number_to_match })
    expect((await redeemed(clients.matching, id)).acr).toBe('2')
  })

  test('a client that was reported stays muted, and its other request stays failed', async () => {
    expectError(await clients.poll.request(held.muted.user), 403, 'access_denied')
    expectError(await clients.poll.poll(held.muted.failed), 400, 'access_denied')
  })

  test('the authenticator API lists a request and takes its old id', async () => {
    const { user, id, request } = held.inbox
    expect(await assent.inbox(user)).toMatchObject([request])
    bodyOf(await assent.admin('POST', `/authenticator/requests/${request.id}`, { decision: 'approve' }))
    expect((await redeemed(clients.poll, id)).sub).toBe(user.sub)
  })

  test("a client's quota goes on from what it had used", async () => {
    const windows = () => assent.backstage.items(`rate#client#${clients.counted.id}`)
    const [before] = await windows()
    await clients.counted.start(await assent.newUser())

    const [after, ...others] = await windows()
    expect(others).toEqual([])
    expect(after.taken).toBeGreaterThan(before.taken)
  })
})

describe('links', () => {
  test.each(['webhookLink', 'accountLinkBySms', 'deviceWithoutPasskey', 'deviceWithPasskey'])(
    'the link of %s approves its request',
    async (scene) => {
      await approve(held[scene].link)
      expect((await redeemed(clients.poll, held[scene].id)).acr).toBe('2')
    },
  )

  test("a link from a passkey's account page approves only with the passkey", async () => {
    const { id, link, passkey } = held.accountLinkByPasskey
    await send(link, { form: { decision: 'approve' } })
    expectError(await clients.poll.poll(id), 400, 'authorization_pending')

    await answerWith(assent.passkey(passkey), assent.visitor({}), link)
    expect((await redeemed(clients.poll, id)).acr).toBe('3')
  })

  test('an enrolment link makes a passkey', async () => {
    const visitor = assent.visitor(held.enrolmentLink)
    const offer = await visitor.open(held.enrolmentLink.link)
    const account = await visitor.submit(offer, { credential: new Passkey(assent).create(offer) })
    expect(account.heading).toBe('Your account')
  })
})

describe('queued messages', () => {
  test('a prompt is sent', async () => {
    const { user, id } = held.queuedPrompt
    await approve(await assent.link(user))
    expect((await redeemed(clients.counted, id)).sub).toBe(user.sub)
  })

  test('a result is pushed', async () => {
    const { user, id } = held.push.approved
    expect((await claimsIn((await assent.callback(id)).body)).sub).toBe(user.sub)
  })

  test('an expiry is reported', async () => {
    expect((await assent.callback(held.queuedExpiry.id)).body.error).toBe('expired_token')
  })

  test('a dead letter is redriven, with the very tokens that were not delivered', async () => {
    const tokens = JSON.parse(held.undelivered.body)
    const [letter] = await assent.backstage.drain('DeadCallbacks')
    await assent.backstage.enqueue('Callbacks', letter)

    expect((await assent.callback(tokens.auth_req_id)).text).toBe(held.undelivered.body)
    expect(bodyOf(await userinfo(tokens)).sub).toBe(held.undelivered.user.sub)
  })

  test('a sign-in code is sent, and fits the form that waits for it', async () => {
    const scene = held.queuedSignIn
    const [code] = (await eventually(async () => (await assent.texts(scene.user))[0])).match(/\d{6}/)
    expect((await submit(assent.visitor(scene), scene.form, { code })).step).toBe('consent')
  })
})

describe('questions', () => {
  test('one of draft 02 is answered, and the answer goes where the question asked', async () => {
    const { id, link, token } = held.draft02
    await approve(link)
    const { path, headers, body } = await assent.callback(id)

    expect([path, headers.authorization]).toEqual(['/answers/own', `Bearer ${token}`])
    expect(await statementIn(body.user_statement_token, clients.asker)).toMatchObject({
      question_id: id,
      statement: 'accepted',
    })
  })

  test('one by code takes the code that was sent', async () => {
    const { id, code } = held.questionByCode
    const answer = await asOwn('asker', `/questions/${id}`, { method: 'PUT', form: { verification_code: code } })
    expect(bodyOf(answer)).toMatchObject({ status: 'accepted', used_qmr: 'SMS_OTP' })
  })

  test('one of draft 11 takes one of its statements', async () => {
    const { id, link } = held.draft11
    bodyOf(await send(link, { form: { statement: 'red' } }))
    const { user_statement_token } = bodyOf(await asOwn('pollingAsker', `/questions_polling?question_id=${id}`))

    expect(await statementIn(user_statement_token, clients.pollingAsker)).toMatchObject({
      displayed_statements: ['blue', 'red'],
      statement: 'red',
    })
  })

  test("a passkey's evidence holds, in the statement that was issued and in one read now", async () => {
    const { id, token, publicKey } = held.signedAnswer
    const issued = await statementIn(token, clients.asker)
    const { user_statement_token } = bodyOf(await asOwn('asker', `/questions/${id}`))

    expect(issued).toMatchObject({ used_acr: '3', passkey: { public_key: publicKey, user_verified: true } })
    expect(await statementIn(user_statement_token, clients.asker)).toMatchObject(issued)
  })
})

describe('grants', () => {
  test.each([
    ['smsGrant', '2'],
    ['passkeyUser', '3'],
  ])('the tokens of %s are accepted and refreshed', async (scene, acr) => {
    const { user, tokens } = held[scene]
    const { auth_time, amr } = await claimsIn(tokens)
    expect(bodyOf(await userinfo(tokens))).toMatchObject({ sub: user.sub, phone_number: user.phone_number })
    expect(bodyOf(await clients.poll.post('/introspect', { token: tokens.access_token })).active).toBe(true)

    const refreshed = bodyOf(await clients.poll.refresh(tokens.refresh_token))
    expect(await claimsIn(refreshed)).toMatchObject({ sub: user.sub, acr, amr, auth_time })
  })

  test('a pairwise client knows its user by the same subject', async () => {
    const { user, tokens } = held.pairwiseGrant
    const { sub } = await claimsIn(tokens)

    expect(sub).not.toBe(user.sub)
    expect((await claimsIn(bodyOf(await clients.pairwise.refresh(tokens.refresh_token)))).sub).toBe(sub)
    expect((await claimsIn(await clients.pairwise.tokensFor(user))).sub).toBe(sub)
  })

  test('a revoked grant stays revoked', async () => {
    const { tokens } = held.revokedGrant
    expectError(await clients.poll.refresh(tokens.refresh_token), 400, 'invalid_grant', /revoked/)
    expectError(await userinfo(tokens), 401, 'invalid_token', /revoked/)
  })

  test('a family goes on from its newest refresh token, and an older one is known as reuse', async () => {
    bodyOf(await clients.poll.refresh(held.rotatedGrant.current))
    expectError(await clients.poll.refresh(held.rotatedGrant.spent), 400, 'invalid_grant', /used before/)
  })

  test('a code is redeemed, unless it had been', async () => {
    const { user, fresh, spent } = held.codes
    expect(await claimsIn(bodyOf(await clients.web.redeem(fresh)))).toMatchObject({ sub: user.sub, nonce: 'the nonce' })
    expectError(await clients.web.redeem(spent), 400, 'invalid_grant', /used|redeemed/)
  })
})

describe('browsers', () => {
  test('an SMS session and its consent sign in without a page', async () => {
    const { result } = await assent
      .visitor(held.smsSession)
      .open(clients.web.url({ scope: 'openid phone', prompt: 'none' }))
    const claims = await claimsIn(bodyOf(await clients.web.redeem(result.code)))
    expect(claims).toMatchObject({ sub: held.smsSession.user.sub, amr: ['sms', 'otp'] })
  })

  test('a passkey session opens the account page, with its access and activity', async () => {
    const account = await assent.visitor(held.passkeyUser).open('/account')

    expect(account.heading).toBe('Your account')
    expect(account.text).toContain(`name="revoke" value="${clients.poll.id}"`)
    expect(account.words).toMatch(/added a passkey/i)
  })

  test('a pushed authorization request is used', async () => {
    const query = new URLSearchParams({ client_id: clients.web.id, request_uri: held.requestUri })
    const { result } = await assent.visitor(held.smsSession).complete(`/authorize?${query}`)
    expect(result).toMatchObject({ state: 'pushed state', code: expect.any(String) })
  })

  test('a form that asks for an identifier leads on to a code', async () => {
    const { user, form } = held.identifierForm
    expect((await submit(assent.visitor(held.identifierForm), form, { identifier: user.phone_number })).step).toBe(
      'code',
    )
  })

  test('a form that asks for a code takes the one that was sent', async () => {
    const { form, code } = held.codeForm
    expect((await submit(assent.visitor(held.codeForm), form, { code })).step).toBe('consent')
  })

  test('a consent form leads back to the client', async () => {
    const { user, form } = held.consentForm
    const { result } = await submit(assent.visitor(held.consentForm), form, { decision: 'approve' })
    expect((await claimsIn(bodyOf(await clients.web.redeem(result.code)))).sub).toBe(user.sub)
  })

  test('an enrolment form takes the passkey that was made for it', async () => {
    const { form, credential } = held.enrolmentForm
    expect((await submit(assent.visitor(held.enrolmentForm), form, { credential })).heading).toBe('Your account')
  })

  test('the forms of the account page and of signing out take effect', async () => {
    const { user, account, signOut } = held.accountForms
    const visitor = assent.visitor(held.accountForms)
    await submit(visitor, account, { user_code: 'a new code' })
    await clients.coded.start(user, { user_code: 'a new code' })

    await submit(visitor, signOut, { decision: 'approve' })
    expect((await assent.visitor(held.accountForms).open('/account')).step).toBe('identifier')
  })
})

describe('users', () => {
  test('a user keeps their claims, and is found by number and by address', async () => {
    const { user } = held.smsGrant
    for (const identifier of [user.phone_number, user.email]) {
      const found = await assent.admin('GET', `/admin/users?${new URLSearchParams({ identifier })}`)
      expect(bodyOf(found).users).toMatchObject([user])
    }
    expect((await assent.admin('POST', '/admin/users', { email: user.email })).status).toBe(409)
  })

  test("every user is listed, for the first release's admin token and from its cursor", async () => {
    const { cursor, after } = held.cursor
    const { users } = bodyOf(await asOwn('admin', `/admin/users?limit=100&cursor=${cursor}`))
    const stored = recording.items
      .filter(({ pk }) => pk.S.startsWith('user#'))
      .map(({ pk }) => pk.S.slice('user#'.length))

    expect(users.map(({ sub }) => sub)).toEqual(expect.arrayContaining(stored.filter((sub) => sub !== after)))
    expect(users.map(({ sub }) => sub)).not.toContain(after)
  })

  test('a passkey signs in, if its counter has moved on', async () => {
    const { passkey, counter } = held.passkeyUser
    const signIn = async (changes) => {
      const visitor = assent.visitor({})
      const page = await visitor.open('/account')
      return visitor.submit(page, { credential: assent.passkey(passkey).get(challengeOn(page), changes) })
    }

    expect((await signIn({ counter: counter - 1 })).step).toBe('identifier')
    expect((await signIn({ counter: counter + 1 })).heading).toBe('Your account')
  })

  test.each(['deviceWithoutPasskey', 'deviceWithPasskey'])('%s gets a new prompt by Web Push', async (scene) => {
    const { user, device } = held[scene]
    const id = await clients.poll.start(user)
    const { headers, link } = await eventually(() => assent.webPushes(device)[0])
    await approve(link)

    // A push service refuses a message under any other key than the one that the browser subscribed with.
    expect(headers.authorization).toContain(`k=${device.vapidKey}`)
    expect((await redeemed(clients.poll, id)).sub).toBe(user.sub)
  })

  test('a user code is checked, and one that was locked stays locked', async () => {
    const { user, lockedUser, code } = held.userCode
    expectError(await clients.coded.request(user, { user_code: 'another code' }), 400, 'invalid_user_code', /is wrong/)
    bodyOf(await clients.coded.request(user, { user_code: code }))
    expectError(await clients.coded.request(lockedUser, { user_code: code }), 400, 'invalid_user_code', /lock|too many/)
  })

  test('a one-time hint names its user, unless it was spent', async () => {
    const { user, fresh, spent } = held.oneTimeHints
    expectError(await clients.poll.request(undefined, { login_hint: spent }), 400, 'unknown_user_id')
    await clients.poll.start(undefined, { login_hint: fresh })
    expect(await assent.inbox(user)).toHaveLength(2)
  })

  test('a user who was reset has lost what they held, and can start again', async () => {
    const { user, tokens } = held.resetUser
    expectError(await clients.poll.refresh(tokens.refresh_token), 400, 'invalid_grant')
    expect((await assent.visitor(held.resetUser).open('/account')).step).toBe('identifier')

    const before = (await assent.texts(user)).length
    const id = await clients.poll.start(user)
    await approve(await assent.link(user, before))
    expect((await redeemed(clients.poll, id)).sub).toBe(user.sub)
  })

  test('a disabled user stays disabled', async () => {
    expect((await shown(assent, held.disabledUser)).disabled).toBe(true)
    expectError(await clients.poll.request(held.disabledUser), 400, 'unknown_user_id')
  })

  test('the spare users still have their sessions and their grants', async () => {
    for (const spare of [...held.spareSmsUsers, ...held.sparePasskeyUsers]) {
      const account = await assent.visitor(spare).open('/account')
      expect(account.text).toContain('name="remove_device"')
      expect(account.text.match(/name="remove_passkey"/g) ?? []).toHaveLength(spare.passkeys?.length ?? 0)
      expect(bodyOf(await userinfo(spare.tokens)).sub).toBe(spare.user.sub)
    }
  })
})

describe('clients', () => {
  test('each keeps its metadata', async () => {
    for (const { client_secret: _secret, client_secret_expires_at: _expiry, ...metadata } of Object.values(
      held.clients,
    )) {
      expect(bodyOf(await assent.admin('GET', `/admin/clients/${metadata.client_id}`))).toMatchObject(metadata)
    }
  })

  test('both secrets work while they overlap', async () => {
    for (const secret of [clients.rotated.secret, held.newSecret]) {
      const request = { form: { grant_type: 'client_credentials' }, headers: basic(clients.rotated.id, secret) }
      expect((await send(`${assent.issuer}/token`, request)).status).toBe(200)
    }
  })

  test('an assertion that was spent stays spent', async () => {
    const user = await assent.newUser()
    const fresh = await clients.asserting.assertion({ exp: Math.floor(assent.now / 1000) + 60 })

    bodyOf(await clients.asserting.request(user, fresh))
    expectError(await clients.asserting.request(user, held.spentAssertion), 401, 'invalid_client', /used/)
  })

  test('one that registered itself reads its registration, and the initial access token registers another', async () => {
    const { client, initial_access_token } = held.registration
    const read = await send(client.registration_client_uri, { bearer: client.registration_access_token })
    expect(bodyOf(read)).toMatchObject(client)

    const json = { redirect_uris: client.redirect_uris }
    expect((await send(`${assent.issuer}/register`, { bearer: initial_access_token, json })).status).toBe(201)
  })
})
