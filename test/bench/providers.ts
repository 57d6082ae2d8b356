import assert from 'node:assert/strict'
import { once } from 'node:events'
import { DynamoDBClient, PutItemCommand } from '@aws-sdk/client-dynamodb'
import { marshall } from '@aws-sdk/util-dynamodb'
import { decodeProtectedHeader, exportJWK, generateKeyPair } from 'jose'
import { AdminApi } from '../../infra/admin/admin-api.ts'
import { connectionTo } from '../../infra/local/connection.ts'
import { adminAccessTo } from '../../infra/local/gateway-client.ts'
import { BARE_STEPS } from './stage.ts'

// The two providers behind one shape: `start` a request, `poll` it, and `approve` it on the phone.

const CIBA = 'urn:openid:params:grant-type:ciba'

async function post(url, { client_id, client_secret }, form, headers = {}) {
  const authorization = `Basic ${btoa(`${client_id}:${client_secret}`)}`
  return (
    await fetch(url, { method: 'POST', headers: { authorization, ...headers }, body: new URLSearchParams(form) })
  ).json()
}

const asking = (login_hint) => ({
  scope: 'openid',
  login_hint,
  binding_message: 'Order 42',
  client_notification_token: 'token',
})

/** From the ranges set aside for fiction. */
export const numberOf = (index) => `+1${201 + Math.floor(index / 100)}55501${String(index % 100).padStart(2, '0')}`

export function requireTokens({ id_token, access_token, ...rest }) {
  assert(id_token, JSON.stringify(rest))
  assert.deepEqual(
    [id_token, access_token].map((token) => decodeProtectedHeader(token).alg),
    ['RS256', 'RS256'],
  )
}

/** Start, one pending poll, approval, redemption. */
export async function pollFlow(provider, number) {
  const request = await provider.start(number)
  assert.equal((await provider.poll(request)).error, 'authorization_pending')
  await provider.approve(request)
  requireTokens(await provider.poll(request))
}

export async function assentOn(stage) {
  const { issuer } = stage.info
  const api = new AdminApi(adminAccessTo(stage.info))
  const admin = (path, body) => api.call('POST', path, '', body)
  const addClient = (mode = 'poll', endpoint = undefined) =>
    admin('/admin/clients', {
      client_name: 'Example Bank',
      backchannel_token_delivery_mode: mode,
      backchannel_client_notification_endpoint: endpoint,
    })
  const usual = await addClient()
  return {
    functions: ['backchannel', 'token', 'authenticator'],
    addClient,
    addUser: (phone_number) => admin('/admin/users', { phone_number, name: 'Example User' }),
    async start(number, client = usual) {
      const texted = once(stage.gate, 'sms')
      const { auth_req_id, error } = await post(`${issuer}/bc-authorize`, client, asking(number))
      assert(auth_req_id, error)
      return { client, auth_req_id, link: (await texted)[0].text.match(/http:\S+/)[0] }
    },
    poll: ({ client, auth_req_id }, headers) =>
      post(`${issuer}/token`, client, { grant_type: CIBA, auth_req_id }, headers),
    approve: async ({ link }) =>
      (await fetch(link, { method: 'POST', body: new URLSearchParams({ decision: 'approve' }) })).text(),
  }
}

export async function peerOn(stage) {
  const issuer = `${stage.info.issuer}/peer`
  const table = new DynamoDBClient(connectionTo(stage.info.dynamodb_url))
  const put = (model, id, document) =>
    table.send(
      new PutItemCommand({
        TableName: stage.tableName,
        Item: marshall({ pk: `peer#${model}#${id}`, sk: 'peer', document: JSON.stringify(document) }),
      }),
    )

  const client = {
    client_id: 'bank',
    client_secret: 'secret',
    grant_types: [CIBA],
    response_types: [],
    backchannel_token_delivery_mode: 'poll',
  }
  await put('Client', client.client_id, client)
  await put('Keys', 'all', {
    keys: [await exportJWK((await generateKeyPair('RS256', { extractable: true })).privateKey)],
  })
  return {
    functions: ['peer'],
    async addUser(phone_number) {
      await put('Identifier', phone_number, { accountId: phone_number.slice(1) })
      await put('Account', phone_number.slice(1), { phone_number, name: 'Example User' })
    },
    async start(number) {
      const { auth_req_id, error_description } = await post(`${issuer}/backchannel`, client, asking(number))
      assert(auth_req_id, error_description)
      return { auth_req_id }
    },
    poll: ({ auth_req_id }) => post(`${issuer}/token`, client, { grant_type: CIBA, auth_req_id }),
    approve: async ({ auth_req_id }) => (await fetch(`${issuer}/approve?${auth_req_id}`, { method: 'POST' })).text(),
  }
}

/** What no provider that makes Assent's calls through the AWS SDK could go below. */
export function bareOn(stage) {
  const steps = async () => {
    for (const [step, name] of Object.entries(BARE_STEPS)) {
      assert((await fetch(`${stage.info.issuer}/${name}/${step}`, { method: 'POST' })).ok)
    }
  }
  return { functions: [...new Set(Object.values(BARE_STEPS))], steps }
}
