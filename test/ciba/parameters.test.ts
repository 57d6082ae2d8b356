import { decodeJwt } from 'jose'
import { beforeAll, describe, expect, test } from 'vitest'
import { useAssent } from '../support/assent.ts'
import { startEndpoint } from '../support/endpoint.ts'
import { eventually } from '../support/eventually.ts'
import { bodyOf, expectError } from '../support/http.ts'
import { CIBA, type RelyingParty } from '../support/relying-party.ts'

const assent = useAssent()
let client: RelyingParty
beforeAll(async () => {
  client = await assent.newClient({ scope: 'openid email payments admin authenticator' })
})

async function expectRefused(parameters, error, cause, asker = client) {
  const user = await assent.newUser()
  expectError(await asker.request(user, parameters), 400, error, cause)
  expect(await assent.isUndisturbed(user)).toBe(true)
}

/** The request as the person's app sees it. */
async function shown(parameters) {
  const user = await assent.newUser()
  await client.start(user, parameters)
  return (await assent.inbox(user))[0]
}

test('an acknowledgement has a fresh id of the permitted characters, and is not to be cached', async () => {
  const user = await assent.newUser()
  const { body, headers } = await client.request(user)
  expect(body).toEqual({ auth_req_id: expect.stringMatching(/^[\w.-]{27,}$/), expires_in: 300, interval: 2 })
  expect(headers.get('cache-control')).toBe('no-store')
  expect(await client.start(user)).not.toBe(body.auth_req_id)
})

test('unknown and empty parameters are ignored', async () => {
  const request = await shown({ colour: 'blue', prompt: 'none', binding_message: '', id_token_hint: '', request: '' })
  expect(request).toMatchObject({ kind: 'authentication', client_id: client.id, scope: 'openid' })
  expect(request).not.toHaveProperty('binding_message')
})

test('a client without the grant type is unauthorized_client', async () => {
  const other = await assent.newClient({ grant_types: ['client_credentials'], backchannel_token_delivery_mode: null })
  await expectRefused({}, 'unauthorized_client', /grant type/, other)
})

test('with no default region, a number without its plus is never guessed', async () => {
  const user = await assent.newUser()
  for (const login_hint of [user.phone_number.slice(1), user.phone_number.slice(2)]) {
    expectError(await client.request(user, { login_hint }), 400, 'unknown_user_id', /country code/)
  }
})

describe('scope', () => {
  test.each([
    [undefined, 'invalid_request', /scope is required/],
    ['email', 'invalid_scope', /openid/],
    ['OpenID', 'invalid_scope', /openid/],
    ['openid,email', 'invalid_scope', /openid/],
    ['openid pay', 'invalid_scope', /pay/],
    ['openid admin', 'invalid_scope', /never granted/],
    ['openid authenticator', 'invalid_scope', /never granted/],
  ])('%j is refused as %s', (scope, error, cause) => expectRefused({ scope }, error, cause))

  test('repeats and extra spaces are dropped, and the tokens carry what was asked', async () => {
    const tokens = await client.tokensFor(await assent.newUser(), { scope: ' payments  openid payments ' })
    expect([tokens.scope, decodeJwt(tokens.access_token).scope]).toEqual(['payments openid', 'payments openid'])
  })

  test.each([
    ['openid offline_access', [CIBA, 'refresh_token'], true],
    ['openid', [CIBA, 'refresh_token'], false],
    ['openid offline_access', [CIBA], false],
  ])('%j with the grant types %j gives a refresh token: %s', async (scope, grant_types, lasting) => {
    const tokens = await (await assent.newClient({ grant_types })).tokensFor(await assent.newUser(), { scope })
    expect(['refresh_token' in tokens, tokens.scope.includes('offline_access')]).toEqual([lasting, lasting])
  })
})

describe('binding_message', () => {
  test.each([
    ['200 letters', 'x'.repeat(200)],
    ['200 emoji', '😀'.repeat(200)],
    ['a joined emoji', '👩\u200D🚒'],
    ['Hebrew with a direction mark', 'הזמנה\u200F 42'],
    ['a decomposed accent', 'Cafe\u0301'],
    ['outer spaces and form syntax', ' 1+1=2 & 100% '],
  ])('of %s is kept unchanged', async (_what, binding_message) => {
    expect((await shown({ binding_message })).binding_message).toBe(binding_message)
  })

  test.each([
    ['201 letters', 'x'.repeat(201), /200/],
    ['a line break', 'one\ntwo', /control/],
    ['a null', 'one\0two', /control/],
    ['a C1 control', 'one\u0085two', /control/],
    ['a line separator', 'one\u2028two', /control/],
    ['a direction override', 'pay \u202E001', /direction/],
    ['a direction isolate', 'pay \u2067001', /direction/],
    ['nothing visible', ' \u200B ', /visible/],
  ])('with %s is refused', (_what, binding_message, cause) =>
    expectRefused({ binding_message }, 'invalid_binding_message', cause),
  )
})

describe('requested_expiry', () => {
  test.each([
    ['60', 60],
    ['86400', 86_400],
    ['86401', 86_400],
    ['99999999999999999999999', 86_400],
  ])('of %s gives %i seconds', async (requested_expiry, seconds) => {
    const user = await assent.newUser()
    expect(bodyOf(await client.request(user, { requested_expiry })).expires_in).toBe(seconds)
    const [{ created_at, expires_at }] = await assent.inbox(user)
    expect(expires_at - created_at).toBe(seconds)
  })

  test.each(['0', '-1', '1.5', '1e3', '0x10', 'soon', ' '])('of %j is refused', (requested_expiry) =>
    expectRefused({ requested_expiry }, 'invalid_request', /requested_expiry/),
  )
})

describe('acr_values', () => {
  test('reach the app in their order, known or not', async () => {
    expect((await shown({ acr_values: '3 urn:example:gold 2' })).acr_values).toBe('3 urn:example:gold 2')
  })

  test.each([
    [{}, { acr: '2', amr: ['user'] }],
    [
      { acr: '3', amr: ['hwk', 'mfa'] },
      { acr: '3', amr: ['hwk', 'mfa'] },
    ],
  ])('are a wish: an approval with %j is reported as it happened', async (asserted, reported) => {
    const user = await assent.newUser()
    const id = await client.start(user, { acr_values: '4' })
    await assent.approve(user, asserted)
    expect(decodeJwt(bodyOf(await client.poll(id)).id_token)).toMatchObject(reported)
  })

  test('are bounded', () => expectRefused({ acr_values: 'a'.repeat(501) }, 'invalid_request', /acr_values/))
})

describe('client_notification_token', () => {
  test.each([
    ['ping', undefined],
    ['push', undefined],
    ['ping', 'token\r\nx-extra: 1'],
    ['ping', 'token\n'],
    ['push', 'tökén'],
    ['push', 'a=b'],
  ])('of a %s client cannot be %j', async (mode, client_notification_token) => {
    const called = await assent.newCalledClient(mode, await startEndpoint())
    await expectRefused({ client_notification_token }, 'invalid_request', /client_notification_token/, called)
  })

  test('comes back with every character that RFC 6750 allows', async () => {
    const [user, endpoint] = await Promise.all([assent.newUser(), startEndpoint()])
    await (await assent.newCalledClient('ping', endpoint)).start(user, { client_notification_token: 'aZ09-._~+/==' })
    await assent.deny(user)
    expect((await eventually(() => endpoint.calls[0])).headers.authorization).toBe('Bearer aZ09-._~+/==')
  })

  test('of a poll client is ignored', async () => {
    expect(await shown({ client_notification_token: 'not a token' })).toBeDefined()
  })
})

describe('user_code', () => {
  const CODE = 'blue-café'
  const newCodeClient = () => assent.newClient({ backchannel_user_code_parameter: true })
  const newCodeUser = () => assent.newUser({ user_code: assent.secret(CODE) })
  let asker: RelyingParty
  beforeAll(async () => {
    asker = await newCodeClient()
  })

  async function guessWrong(user, times) {
    for (let n = 0; n < times; n++) {
      expectError(await asker.request(user, { user_code: `guess-${n}` }), 400, 'invalid_user_code', /is wrong/)
    }
  }

  test('a missing or wrong code disturbs nobody', async () => {
    const user = await newCodeUser()
    expectError(await asker.request(user), 400, 'missing_user_code')
    expectError(await asker.request(user, { user_code: CODE.toUpperCase() }), 400, 'invalid_user_code')
    expect(await assent.isUndisturbed(user)).toBe(true)
  })

  test.each([CODE, `${CODE} `, CODE.normalize('NFD')])('the right code, typed as %j, works', async (user_code) => {
    expect(await asker.tokensFor(await newCodeUser(), { user_code })).toHaveProperty('id_token')
  })

  test('is not asked of a user who has none, nor of a client that did not register for it', async () => {
    expect((await asker.request(await assent.newUser())).status).toBe(200)
    expect((await client.request(await newCodeUser())).status).toBe(200)
  })

  test('five wrong codes lock it for that client, even with a right one among them, and for no other user', async () => {
    const user = await newCodeUser()
    await guessWrong(user, 4)
    await asker.start(user, { user_code: CODE })
    await guessWrong(user, 1)

    const right = await asker.request(user, { user_code: CODE })
    expectError(right, 400, 'invalid_user_code', /locked/)
    expect((await asker.request(user, { user_code: 'another' })).body).toEqual(right.body)
    expect((await asker.request(await newCodeUser(), { user_code: CODE })).status).toBe(200)
  })

  test('the lock ends with time, and the count starts again', async () => {
    const user = await newCodeUser()
    await guessWrong(user, 5)
    const [lock] = await assent.backstage.items(`attempts#${user.sub}`)
    await assent.backstage.put({ ...lock, ends_at: Date.now() - 1 })
    await guessWrong(user, 4)
    expect((await asker.request(user, { user_code: CODE })).status).toBe(200)
  })

  test('a new code lifts the lock, and the old code is then wrong', async () => {
    const user = await newCodeUser()
    await guessWrong(user, 5)
    bodyOf(await assent.admin('PATCH', `/admin/users/${user.sub}`, { user_code: 'green-tea' }))
    expectError(await asker.request(user, { user_code: CODE }), 400, 'invalid_user_code', /is wrong/)
    expect((await asker.request(user, { user_code: 'green-tea' })).status).toBe(200)
  })

  test('a guess whose answer DynamoDB lost counts once', async () => {
    const user = await newCodeUser()
    const { caught } = assent.backstage.loseAnswer({ function: 'backchannel', operation: 'UpdateItem' })
    await guessWrong(user, 5)
    expect(caught).toHaveLength(1)
  })

  test('of 30 parallel guesses only five are judged', async () => {
    const user = await newCodeUser()
    const guesses = Array.from({ length: 30 }, (_, n) => asker.request(user, { user_code: `guess-${n}` }))
    const answers = (await Promise.all(guesses)).map(({ body }) => body.error_description)
    expect(answers.filter((answer) => /is wrong/.test(answer))).toHaveLength(5)
    expect(answers.filter((answer) => /locked/.test(answer))).toHaveLength(25)
  })

  test('a right guess that was overtaken by five wrong ones is refused', async () => {
    const user = await newCodeUser()
    const overtake = (_call, proceed) => guessWrong(user, 5).then(proceed, proceed)
    assent.backstage.intercept({ function: 'backchannel', operation: 'UpdateItem' }, overtake, 1)
    expectError(await asker.request(user, { user_code: CODE }), 400, 'invalid_user_code', /locked/)
  })
})
