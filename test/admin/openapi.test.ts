import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import * as z from 'zod'
import { openApiDocument } from '../../infra/openapi/document.ts'
import { PATHS } from '../../lib/base/http/paths.ts'
import { newAsker, QUESTION } from '../support/asker.ts'
import { useAssent } from '../support/assent.ts'
import { startEndpoint } from '../support/endpoint.ts'
import { eventually } from '../support/eventually.ts'
import { send } from '../support/http.ts'
import { newKey } from '../support/keys.ts'

const assent = useAssent()

const read = (file) => readFileSync(new URL(`../../${file}`, import.meta.url), 'utf8')
const published = read('docs/openapi.json')
// zod follows references into `$defs` only.
const { paths, webhooks, components } = JSON.parse(published.replaceAll('#/components/schemas/', '#/$defs/'))

const operations = Object.entries(paths).flatMap(([path, { parameters: _, ...methods }]) =>
  Object.entries(methods).map(([method, operation]) => ({ path, method: method.toUpperCase(), ...operation })),
)

function faultsOf(value, { content }) {
  if (!content) return value === undefined ? [] : ['a body that is not documented']
  const schema = z.fromJSONSchema({ ...content['application/json'].schema, $defs: components.schemas })
  return schema.safeParse(value).error?.issues ?? []
}

/** Calls operations as the document describes them, and holds each request and response to it. */
function caller(bearer, seen = new Set()) {
  const call = async (id, status, { at = '', query = {}, json } = {}) => {
    const { path, method, parameters = [], requestBody, responses } = operations.find((op) => op.operationId === id)
    if (status < 400) {
      if (json || requestBody?.required) expect(faultsOf(json, requestBody), `${id}'s request`).toEqual([])
      expect(parameters.map(({ name }) => name)).toEqual(expect.arrayContaining(Object.keys(query)))
    }
    const url = `${assent.issuer}${path.replace(/\{\w+\}/, at)}?${new URLSearchParams(query)}`
    const response = await send(url, { method, json, bearer })
    expect(response.status, `${id}: ${response.text}`).toBe(status)
    expect(responses).toHaveProperty([status])
    expect(faultsOf(response.body, responses[status]), `${id} ${status}`).toEqual([])
    seen.add(`${id} ${status}`)
    return response.body
  }
  return Object.assign(call, { seen })
}

/** So that an operation cannot be added to the document without being tried here. */
function expectEverySuccessSeen(tag, { seen }) {
  const successes = operations
    .filter(({ tags }) => tags.includes(tag))
    .flatMap(({ operationId: id, responses }) => Object.keys(responses).flatMap((n) => (n < 400 ? `${id} ${n}` : [])))
  expect(successes).not.toEqual([])
  expect(successes.filter((success) => !seen.has(success))).toEqual([])
}

test('docs/openapi.json is what `npm run openapi` would write', () => {
  expect(JSON.parse(published)).toEqual(JSON.parse(JSON.stringify(openApiDocument())))
})

test("the document has every route and method, except the phone's page and dynamic registration", async () => {
  const source = ['questions', 'admin', 'authenticator'].map((name) => read(`functions/${name}.ts`)).join('')
  const routes = [...source.matchAll(/PATHS\.(\w+)/g)]
    .map(([, name]) => PATHS[name])
    .filter((path) => path !== PATHS.link && !path.startsWith(PATHS.registration))
  const served = []
  for (const path of routes) {
    const { headers } = await send(assent.issuer + path.replace(/\{\w+\}/, 'x'), { method: 'OPTIONS' })
    for (const method of headers.get('allow').split(', ')) served.push(`${method} ${path}`)
  }
  expect(operations.map(({ method, path }) => `${method} ${path}`).sort()).toEqual(served.sort())
})

test('no object in a response admits an undocumented member, except within a JWK Set or authorization details', () => {
  const open = (schema, where) => {
    if (typeof schema !== 'object' || /(jwks|authorization_details)$/.test(where)) return []
    if (schema.$ref) return open(components.schemas[schema.$ref.split('/').at(-1)], schema.$ref)
    const inner = Object.entries(schema).flatMap(([name, member]) => open(member, `${where}/${name}`))
    return schema.type === 'object' && schema.additionalProperties !== false ? [where, ...inner] : inner
  }
  expect(open([operations.map(({ responses }) => responses), webhooks], '')).toEqual([])
  const created = paths[PATHS.users].post.responses[201]
  const user = { sub: 'x', updated_at: 1, has_user_code: true, disabled: false }
  expect(faultsOf(user, created)).toEqual([])
  expect(faultsOf({ ...user, user_code: '1234' }, created)).toMatchObject([{ code: 'unrecognized_keys' }])
})

test('every operation refuses a missing token and a wrong scope in the documented form', async () => {
  const { token } = await newAsker(assent)
  for (const { operationId, tags, security } of operations) {
    const [missing, lacking] = tags.includes('Questions, draft 11') ? [400, 400] : [401, 403]
    await caller(undefined)(operationId, missing, { at: 'x' })
    await caller(security[0].oauth.includes('question') ? assent.adminToken : token)(operationId, lacking, { at: 'x' })
  }
})

test("the management API's responses fit the document", async () => {
  const call = caller(assent.adminToken)
  const json = { phone_number: '+12025550143', email: 'a@example.com', address: { country: 'US' }, user_code: '4711' }
  const user = await call('createUser', 201, { json })
  const at = user.sub
  await call('createUser', 409, { json })
  await call('createUser', 400, { json: { unknown: true } })
  await call('getUser', 200, { at })
  await call('updateUser', 200, { at, json: { ...user, name: 'Example Customer', address: null } })
  await call('listUsers', 200, { query: { identifier: json.email } })
  await call('createEnrolmentLink', 201, { at })
  const [client, asker] = await Promise.all([assent.newClient(), newAsker(assent)])
  await client.tokensFor(user)
  await asker.asked(user)
  expect((await call('listTransactions', 200, { at })).transactions).toHaveLength(2)
  await call('resetUser', 200, { at })
  await call('listTransactions', 200, { at })
  await call('deleteUser', 204, { at })
  await call('getUser', 404, { at })

  const metadata = { subject_type: 'pairwise', backchannel_token_delivery_mode: 'poll', jwks: (await newKey()).jwks }
  const { client_id } = await call('createClient', 201, { json: metadata })
  await call('getClient', 200, { at: client_id })
  await call('updateClient', 200, { at: client_id, json: { client_name: 'Example Shop', jwks: null } })
  await call('rotateClientSecret', 200, { at: client_id, json: { overlap: 60 } })
  const { cursor } = await call('listClients', 200, { query: { limit: 1 } })
  await call('listClients', 200, { query: { cursor } })
  await call('deleteClient', 204, { at: client_id })
  await call('deleteClient', 404, { at: client_id })
  await call('deleteClient', 409, { at: 'admin' })

  const { id } = await call('createInitialAccessToken', 201, { json: { expires_in: 60 } })
  await call('revokeInitialAccessToken', 204, { at: id })
  await call('revokeInitialAccessToken', 404, { at: id })
  expectEverySuccessSeen('Management', call)
})

test("the authenticator API's responses fit the document", async () => {
  const call = caller(assent.adminToken)
  const [user, asker] = await Promise.all([assent.newUser(), newAsker(assent, { number_matching: true })])
  await asker.client.start(user, { binding_message: 'Order 42', acr_values: '2' })
  await asker.asked(user)
  const { requests } = await call('listRequests', 200, { query: { sub: user.sub } })
  expect(requests.map(({ kind }) => kind)).toEqual(['authentication', 'question'])
  const at = requests[0].id
  await call('answerRequest', 400, { at, json: { decision: 'approve' } })
  await call('answerRequest', 200, { at, json: { decision: 'deny' } })
  await call('answerRequest', 409, { at, json: { decision: 'approve' } })
  await call('answerRequest', 404, { at: 'x', json: { decision: 'deny' } })
  expectEverySuccessSeen('Authenticator', call)
})

test("draft 02's responses fit the document", async () => {
  const [user, asker] = await Promise.all([assent.newUser(), newAsker(assent, { number_matching: true })])
  const call = caller(asker.token)
  const { id, code } = await asker.askedByCode(user)
  await call('readResult', 304, { at: id })
  await call('submitCode', 400, { at: id, json: { verification_code: 'wrong' } })
  await call('submitCode', 200, { at: id, json: { verification_code: code } })
  await call('readResult', 200, { at: id })

  const json = { user_id: user.sub, user_id_type: 'sub', question_to_display: QUESTION, wished_qcr: '2' }
  await call('askByQuery', 201, { query: { ...json, wished_qmr: 'SMS_OTP' } })
  await call('ask', 201, { json })
  await assent.answer(user, { decision: 'deny', unwanted: true })
  await call('ask', 403, { json })
  expectEverySuccessSeen('Questions, draft 02', call)
})

const choiceFor = (user) => ({
  user_id: user.email,
  user_id_type: 'email',
  question_to_display: QUESTION,
  statements_to_display: ['Now', 'Later'],
  wished_acr: '2',
})

test("draft 11's responses fit the document", async () => {
  const [user, asker] = await Promise.all([assent.newUser(), newAsker(assent, { number_matching: true })])
  const call = caller(asker.token)
  const { question_id, number_to_match } = await call('askWithStatements', 200, { json: choiceFor(user) })
  await call('pollStatement', 304, { query: { question_id } })
  await assent.approve(user, { statement: 'Now', number: number_to_match })
  await call('pollStatement', 200, { query: { question_id } })
  expectEverySuccessSeen('Questions, draft 11', call)
})

test('the pushed answers and errors of both drafts fit the document', async () => {
  const [user, endpoint] = await Promise.all([assent.newUser(), startEndpoint()])
  const client_notification_endpoint = endpoint.url
  const asker = await newAsker(assent, { client_notification_endpoint })
  const ask02 = () => asker.asked(user, { client_notification_endpoint, client_notification_token: 'draft02Callback' })
  const ask11 = () =>
    asker.send('/questions_request', { json: { ...choiceFor(user), client_notification_token: 'draft11Callback' } })
  await ask02()
  await assent.approve(user)
  await ask11()
  await assent.approve(user, { statement: 'Now' })
  await Promise.all([ask02(), ask11()])
  await assent.admin('POST', `/admin/users/${user.sub}/reset`)

  await eventually(() => endpoint.calls.length >= 4)
  for (const { headers, body } of endpoint.calls)
    expect(faultsOf(body, webhooks[headers.authorization.replace('Bearer ', '')].post.requestBody)).toEqual([])
})
