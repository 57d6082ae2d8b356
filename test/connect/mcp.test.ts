import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { auth, UnauthorizedError } from '@modelcontextprotocol/sdk/client/auth.js'
import { Client } from '@modelcontextprotocol/sdk/client/index.js'
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js'
import { InMemoryOAuthClientProvider } from '@modelcontextprotocol/sdk/examples/client/simpleOAuthClientProvider.js'
import { decodeJwt } from 'jose'
import * as oidc from 'openid-client'
import { describe, expect, onTestFinished, test } from 'vitest'
import { PROJECT_ROOT } from '../../infra/build/cache.ts'
import { configure } from '../../infra/config/configuration.ts'
import { issueCertificate } from '../../infra/local/certificates.ts'
import { serve } from '../../infra/local/servers.ts'
import { loadDocumentClient } from '../../lib/domain/clients/document-policy.ts'
import { useOperator } from '../cli/operator.ts'
import { useAssent } from '../support/assent.ts'
import { useCommand } from '../support/command.ts'
import { startEndpoint } from '../support/endpoint.ts'
import { eventually } from '../support/eventually.ts'
import { bodyOf, expectError, formOf, send } from '../support/http.ts'
import { newKey } from '../support/keys.ts'
import { CIBA, RelyingParty } from '../support/relying-party.ts'
import { useScratch } from '../support/scratch.ts'
import { newVisitor, newWebApp, REDIRECT_URI } from '../support/web-app.ts'

const API = 'https://notes.example/mcp'
const LOOPBACK = 'http://localhost:8090/callback'
const clientIdDocuments = { hosts: ['127.0.0.1'], scope: 'openid mcp:tools offline_access' }
const assent = useAssent({ clientIdDocuments })
const { cli } = useOperator(assent)
const code_verifier = oidc.randomPKCECodeVerifier()
const code_challenge = await oidc.calculatePKCECodeChallenge(code_verifier)

/** A client's website. `answer` may replace the response that has the document. */
async function publish(members = {}, answer = (response) => response) {
  const site = await startEndpoint(() => {
    const document = { client_id: site.id, client_name: 'Agent', redirect_uris: [REDIRECT_URI], ...members }
    const body = JSON.stringify({ token_endpoint_auth_method: 'none', ...document })
    return answer({ status: 200, headers: { 'content-type': 'application/json' }, body }, site)
  })
  site.id = `${site.origin}/client.json`
  const usual = { client_id: site.id, redirect_uri: REDIRECT_URI }
  const request = { ...usual, response_type: 'code', scope: 'mcp:tools', code_challenge, code_challenge_method: 'S256' }
  return Object.assign(site, {
    url: (more) => `${assent.issuer}/authorize?${formOf({ ...request, ...more })}`,
    post: (path, form) => send(assent.issuer + path, { form: { ...usual, ...form } }),
    redeem: (code) => site.post('/token', { grant_type: 'authorization_code', code, code_verifier }),
  })
}

describe('plain OAuth', () => {
  const scope = 'openid email mcp:tools question offline_access'

  test.each([
    ['mcp:tools', 'mcp:tools'],
    ['email', 'email'],
    [undefined, 'mcp:tools'],
    ['offline_access', 'mcp:tools offline_access'],
  ])('the scope %s gives an access token for %s, and nothing about the person', async (requested, granted) => {
    const app = await newWebApp(assent, { scope })
    const tokens = await app.signIn(await newVisitor(assent), { scope: requested })

    expect([tokens.scope, tokens.id_token]).toEqual([granted, undefined])
    expect((await send(`${assent.issuer}/userinfo`, { bearer: tokens.access_token })).status).toBe(403)
  })

  test('is for a code alone, and needs a scope to default to', async () => {
    const [app, plain, visitor] = [
      await newWebApp(assent, { scope }),
      await newWebApp(assent),
      await newVisitor(assent),
    ]
    const asker = await assent.newClient({ scope })

    for (const response_type of ['token', 'code token', 'code id_token']) {
      expect((await visitor.open(app.url({ response_type, scope: 'mcp:tools' }))).result.error).toBe('invalid_scope')
    }
    expect((await visitor.open(plain.url({ scope: undefined }))).result.error).toBe('invalid_request')
    expectError(
      await asker.post('/bc-authorize', { scope: 'mcp:tools', login_hint: visitor.user.email }),
      400,
      'invalid_scope',
    )
  })

  test('the consent page names the resource, and consent to one is no consent to another', async () => {
    const [app, visitor] = [await newWebApp(assent, { scope }), await newVisitor(assent)]
    const url = (resource) => app.url({ scope: 'mcp:tools', resource })
    const consent = await visitor.signIn(await visitor.open(url(`${API}?<b>`)))
    await visitor.submit(consent, { decision: 'approve' })

    expect(consent.words).toContain(`${API}?<b>`)
    expect((await visitor.open(url(`${API}?<b>`))).step).toBe('client')
    expect((await visitor.open(url('https://other.example/mcp'))).step).toBe('consent')
    expect((await visitor.open(url(undefined))).step).toBe('consent')
  })
})

describe('a client ID metadata document', () => {
  test('signs a person in, who sees its hosts and can revoke it', async () => {
    const [site, visitor] = [
      await publish({ grant_types: ['authorization_code', 'refresh_token'] }),
      await newVisitor(assent),
    ]
    const consent = await visitor.signIn(await visitor.open(site.url({ scope: 'openid offline_access' })))
    expect(await assent.backstage.items('client_document#')).toEqual([])
    const tokens = bodyOf(await site.redeem((await visitor.submit(consent, { decision: 'approve' })).result.code))
    const refresh = ({ refresh_token }) => site.post('/token', { grant_type: 'refresh_token', refresh_token })
    const renewed = bodyOf(await refresh(tokens))

    expect(consent.heading).toMatch(/Agent.*unverified/i)
    expect(consent.words).toMatch(new RegExp(`come from ${new URL(site.id).host}.*back to client.example`, 's'))
    expect(consent.words).not.toContain('on this device')
    expect(decodeJwt(tokens.id_token).aud).toBe(site.id)
    expect((await send(`${assent.issuer}/userinfo`, { bearer: renewed.access_token })).status).toBe(200)
    expect((await send(`${assent.issuer}/admin/users`, { bearer: renewed.access_token })).status).toBeOneOf([401, 403])
    expect(site.calls).toHaveLength(1)

    await visitor.submit(await visitor.open('/account'), { revoke: site.id })
    expectError(await refresh(renewed), 400, 'invalid_grant')
  })

  test.each([LOOPBACK, 'https://localhost:8090/cb', 'com.example.agent:/cb'])(
    'that returns to %s gets a warning, and is never remembered',
    async (redirect_uri) => {
      const site = await publish({ redirect_uris: [redirect_uri], application_type: 'web' })
      const visitor = await newVisitor(assent)
      await visitor.complete(site.url({ redirect_uri }))

      expect((await visitor.open(site.url({ redirect_uri }))).words).toContain('a program on this device')
    },
  )

  test('that names no resource reaches no API, and has no say in where a logout leads', async () => {
    const [site, visitor] = [await publish({ post_logout_redirect_uris: [API] }), await newVisitor(assent)]
    const { code } = (await visitor.complete(site.url())).result
    const redemption = { grant_type: 'authorization_code', code, code_verifier, resource: API }

    expectError(await site.post('/token', redemption), 400, 'invalid_target')
    expect((await visitor.open(site.url({ resource: API, prompt: 'none' }))).result.error).toBe('consent_required')
    expect(
      (await send(`${assent.issuer}/logout?${formOf({ client_id: site.id, post_logout_redirect_uri: API })}`)).status,
    ).toBe(400)
    expect((await visitor.open(`/logout?${formOf({ client_id: site.id })}`)).step).toBe('sign-out')
  })

  test('cannot give itself more than the code flow and the scopes of the setting', async () => {
    const key = await newKey()
    const members = {
      token_endpoint_auth_method: 'private_key_jwt',
      jwks: key.jwks,
      grant_types: ['authorization_code', 'implicit', 'client_credentials', CIBA],
      response_types: ['code', 'token'],
      backchannel_token_delivery_mode: 'poll',
      scope: 'openid mcp:tools email question admin',
    }
    const [site, visitor] = [await publish(members), await newVisitor(assent)]
    const client = new RelyingParty(assent, { client_id: site.id, ...members }, key)
    const { code } = (await visitor.complete(site.url())).result
    const errorOf = async (more) => (await visitor.open(site.url(more))).result.error

    expectError(await site.redeem(code), 401, 'invalid_client')
    const redemption = { grant_type: 'authorization_code', code, code_verifier, redirect_uri: REDIRECT_URI }
    expect(bodyOf(await client.post('/token', redemption)).scope).toBe('mcp:tools')
    for (const scope of ['email', 'question', 'admin']) expect(await errorOf({ scope })).toBe('invalid_scope')
    expect(await errorOf({ response_type: 'token', scope: 'openid' })).toBe('unauthorized_client')
    expect(await errorOf({ request_uri: `${site.origin}/request` })).toBe('invalid_request_uri')
    expect(site.calls).toHaveLength(1)
    for (const [path, form] of [
      ['/token', { grant_type: 'client_credentials' }],
      ['/bc-authorize', { scope: 'openid', login_hint: visitor.user.email }],
      ['/par', { response_type: 'code', scope: 'openid', redirect_uri: REDIRECT_URI }],
    ]) {
      expect((await client.post(path, form)).body.error).toBe('unauthorized_client')
    }
  })

  test.each([
    ['names another id', { client_id: 'https://bank.example/client.json' }, undefined, 'exactly the URL'],
    ['wants a secret', { token_endpoint_auth_method: 'client_secret_post' }, undefined, 'no shared secret'],
    ['holds a secret', { client_secret: 'x' }, undefined, 'no shared secret'],
    ['lacks the redirect URI', { redirect_uris: ['https://other.example/'] }, undefined, 'redirect_uri'],
    ['redirects to a script', { redirect_uris: [REDIRECT_URI, 'javascript:1'] }, undefined, 'redirect_uris'],
    ['is too large', { padding: 'x'.repeat(5120) }, undefined, 'larger than 5 KB'],
    ['is a list', {}, (response) => ({ ...response, body: '[]' }), 'must be a JSON object'],
    ['is a 203', {}, (response) => ({ ...response, status: 203 }), 'answered 203'],
    ['has moved', {}, (_, { id }) => ({ status: 302, headers: { location: `${id}?moved` } }), 'answered 302'],
  ])('that %s gets an error page', async (_name, members, answer, cause) => {
    const site = await publish(members, answer)
    const page = await (await newVisitor(assent)).open(site.url())

    expect([page.status, page.location, site.calls.length]).toEqual([400, null, 1])
    expect(page.words).toContain(cause)
  })

  test('is fetched again after an error', async () => {
    const site = await publish({}, (response, { calls }) => (calls.length === 1 ? 503 : response))
    const visitor = await newVisitor(assent)

    expect([(await visitor.open(site.url())).status, (await visitor.open(site.url())).step]).toEqual([
      400,
      'identifier',
    ])
  })

  test('is not fetched for an id of the wrong form or on another host', async () => {
    const [site, visitor] = [await publish(), await newVisitor(assent)]
    const { origin, id } = site
    const ids = [origin, `${origin}/`, `${origin}/a/../client.json`, `${origin}/%2e/client.json`, `${id}#`]
    for (const client_id of [...ids, id.replace('//', '//me@'), id.replace('127.0.0.1', 'localhost')]) {
      expect((await visitor.open(site.url({ client_id }))).status, client_id).toBe(400)
    }
    expectError(await site.redeem('code'), 401, 'invalid_client')
    expect(site.calls).toEqual([])
  })

  test('that is stored loses what the setting no longer allows', async () => {
    const id = 'https://agent.example/client.json'
    const stored = { id, metadata: { scope: '', grant_types: ['authorization_code', 'refresh_token'] } }
    const store = { documentClients: { get: async () => stored } }
    const under = (clientIdDocuments) => loadDocumentClient(id, { store, settings: { clientIdDocuments } })

    expect(await under(undefined)).toBeUndefined()
    expect(await under({ hosts: ['gent.example'], scope: 'a' })).toBeUndefined()
    expect((await under({ hosts: 'all', scope: 'a' })).metadata).toEqual({
      scope: 'a',
      grant_types: ['authorization_code'],
    })
  })

  test.each([
    [{ hosts: 'all', scope: 'openid question' }, 'anyone can publish'],
    [{ hosts: 'all', scope: 'admin' }, 'anyone can publish'],
    [{ hosts: ['https://agent.example'] }, 'with no https://'],
    [{ scope: 'openid' }, 'a list of hosts'],
  ])('cannot be turned on with %j', (clientIdDocuments, cause) => {
    expect(() => configure({ clientIdDocuments })).toThrow(cause)
  })
})

describe('without the setting', () => {
  const closed = useAssent()

  test('documents are neither advertised nor fetched', async () => {
    const site = await publish()
    const advertised = async ({ issuer }) =>
      bodyOf(await send(`${issuer}/.well-known/oauth-authorization-server`)).client_id_metadata_document_supported

    expect([await advertised(assent), await advertised(closed)]).toEqual([true, undefined])
    expect((await send(site.url().replace(assent.issuer, closed.issuer))).status).toBe(400)
    expect(site.calls).toEqual([])
  })
})

test("the SDK's client signs in to the example server unregistered, which asks before it deletes", async () => {
  const { json } = await cli('clients', 'add', '--preset', 'questioner', '--name', 'Notes', '--json')
  const env = { ISSUER: assent.issuer, CLIENT_ID: json.client_id, CLIENT_SECRET: json.client_secret, PORT: '0' }
  const server = spawn(process.execPath, ['--import', 'tsx', 'examples/mcp-server.ts'], { cwd: PROJECT_ROOT, env })
  onTestFinished(() => server.kill())
  const url = new URL(String(await once(server.stdout, 'data')).trim())
  const [site, visitor] = [await publish({ redirect_uris: [LOOPBACK] }), await newVisitor(assent)]

  // The SDK takes only an HTTPS URL as clientMetadataUrl, so the loopback one is given as the id that it would save.
  const saved = {}
  const authProvider = {
    redirectUrl: LOOPBACK,
    clientMetadata: { redirect_uris: [LOOPBACK] },
    clientInformation: () => ({ client_id: site.id }),
    tokens: () => saved.tokens,
    saveTokens: (tokens) => Object.assign(saved, { tokens }),
    codeVerifier: () => saved.verifier,
    saveCodeVerifier: (verifier) => Object.assign(saved, { verifier }),
    redirectToAuthorization: async (target) => Object.assign(saved, (await visitor.complete(target.href)).result),
  }
  const client = new Client({ name: 'agent', version: '1' })
  const first = new StreamableHTTPClientTransport(url, { authProvider })
  await expect(client.connect(first)).rejects.toThrow(UnauthorizedError)
  await first.finishAuth(saved.code)
  await client.connect(new StreamableHTTPClientTransport(url, { authProvider }))
  onTestFinished(() => client.close())

  const call = async (name, args) => (await client.callTool({ name, arguments: args })).content[0].text
  const deleteAnswering = async (decision) => {
    const earlier = (await assent.texts(visitor.user)).length
    const result = call('delete_note', { name: 'taxes' })
    const link = /http\S+$/.exec(await eventually(async () => (await assent.texts(visitor.user))[earlier]))[0]
    expect((await visitor.open(link)).words).toContain('Delete the note "taxes"?')
    await visitor.open(link, { form: { decision } })
    return result
  }
  expect([await deleteAnswering('deny'), await call('list_notes')]).toEqual(['The user said no.', 'groceries\ntaxes'])
  expect([await deleteAnswering('approve'), await call('list_notes')]).toEqual(['Deleted taxes.', 'groceries'])

  const app = await newWebApp(assent, { scope: 'mcp:tools other' })
  const statusWith = async (more) =>
    (await send(url.href, { json: {}, bearer: (await app.signIn(visitor, more)).access_token })).status
  expect(await statusWith({ scope: 'mcp:tools', resource: API })).toBe(401)
  expect(await statusWith({ scope: 'other', resource: url.href })).toBe(403)
})

describe('over HTTPS', () => {
  const [run, scratch] = [useCommand(), useScratch()]

  test("the SDK's example provider chooses its document over registration, and reaches the sign-in page", async () => {
    const authority = await issueCertificate({ name: 'CN=Authority', authority: true })
    const altNames = [{ type: 'ip', value: '127.0.0.1' }]
    const certificate = await issueCertificate({ name: 'CN=Agent', altNames, issuer: authority })
    const metadata = { client_name: 'Agent', redirect_uris: [LOOPBACK] }
    const site = await serve(
      async () => ({ status: 200, body: JSON.stringify({ client_id, ...metadata }) }),
      0,
      certificate,
    )
    onTestFinished(site.stop)
    const client_id = `${site.url}/client.json`
    const config = scratch.file(JSON.stringify({ clientIdDocuments }))
    const NODE_EXTRA_CA_CERTS = scratch.file(authority.cert)
    const { issuer } = await run('--port', '0', '--data', scratch.folder(), '--config', config, {
      NODE_EXTRA_CA_CERTS,
    }).ready()

    const targets = []
    const provider = new InMemoryOAuthClientProvider(LOOPBACK, metadata, (url) => targets.push(url), client_id)
    expect(await auth(provider, { serverUrl: issuer })).toBe('REDIRECT')
    expect(targets[0].searchParams.get('client_id')).toBe(client_id)
    expect((await send(targets[0].href)).text).toContain('autocomplete="username')
  })
})
