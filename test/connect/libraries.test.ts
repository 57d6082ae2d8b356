import { Auth } from '@auth/core'
import { InMemoryWebStorage, OidcClient, WebStorageStateStore } from 'oidc-client-ts'
import { expect, test } from 'vitest'
import { useOperator } from '../cli/operator.ts'
import { useAssent } from '../support/assent.ts'
import { bodyOf } from '../support/http.ts'
import { RelyingParty } from '../support/relying-party.ts'
import { newVisitor } from '../support/web-app.ts'

const assent = useAssent()
const { cli } = useOperator(assent)
/** Never called: the tests hand each request to the library. */
const APP = 'https://app.example'

const add = async (preset, ...flags) => (await cli('clients', 'add', '--preset', preset, ...flags, '--json')).json

test('Auth.js signs a person in, with their name and address, through the web preset', async () => {
  const { client_id, client_secret } = await add('web', '--redirect-uri', `${APP}/auth/callback/assent`)
  const provider = { id: 'assent', name: 'Assent', type: 'oidc', issuer: assent.issuer }
  const providers = [{ ...provider, clientId: client_id, clientSecret: client_secret }]
  const config = { providers, secret: 'the secret of the app', trustHost: true, basePath: '/auth' }
  const cookies = new Map()
  const visit = async (url, options) => {
    const headers = { cookie: [...cookies].map((pair) => pair.join('=')).join('; ') }
    const response = await Auth(new Request(url, { ...options, headers }), config)
    for (const line of response.headers.getSetCookie()) cookies.set(...line.split(';')[0].split('='))
    return response
  }
  const visitor = await newVisitor(assent)

  const body = new URLSearchParams(await (await visit(`${APP}/auth/csrf`)).json())
  const started = await visit(`${APP}/auth/signin/assent`, { method: 'POST', body })
  await visit((await visitor.complete(started.headers.get('location'))).location)

  const { name, email } = visitor.user
  expect((await (await visit(`${APP}/auth/session`)).json()).user).toMatchObject({ name, email })
})

test.each([
  ['spa', `${APP}/callback`],
  ['native', 'com.example.app:/callback'],
])('oidc-client-ts signs a person in and renews its tokens through the %s preset', async (preset, redirect_uri) => {
  const { client_id, client_secret } = await add(preset, '--redirect-uri', redirect_uri)
  const stateStore = new WebStorageStateStore({ store: new InMemoryWebStorage() })
  const scope = 'openid profile email offline_access'
  const client = new OidcClient({ authority: assent.issuer, client_id, redirect_uri, scope, stateStore })
  const visitor = await newVisitor(assent)

  const { location } = await visitor.complete((await client.createSigninRequest({})).url)
  const response = await client.processSigninResponse(location)
  const renewed = await client.useRefreshToken({ state: response })

  const { name, email } = visitor.user
  expect(client_secret).toBeUndefined()
  for (const { profile } of [response, renewed]) expect(profile).toMatchObject({ name, email })
  expect(renewed.access_token).not.toBe(response.access_token)
})

test('the backchannel preset can start a request, and a flag overrides a preset', async () => {
  const client = new RelyingParty(assent, await add('Backchannel'))
  const request = { scope: 'openid email offline_access', login_hint: (await assent.newUser()).email }

  expect(bodyOf(await client.post('/bc-authorize', request))).toHaveProperty('auth_req_id')
  expect(await add('spa', '--redirect-uri', APP, '--scope', 'openid orders')).toMatchObject({
    scope: 'openid orders',
    grant_types: ['authorization_code'],
  })
})

test.each([
  ['web', 'needs --redirect-uri'],
  ['constructor', 'one of web, spa, native, backchannel, questioner'],
])('--preset %s alone is refused', async (preset, cause) => {
  expect(await cli('clients', 'add', '--preset', preset)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(cause),
  })
})
