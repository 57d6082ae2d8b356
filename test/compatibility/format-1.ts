import { createECDH, createPrivateKey } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { BatchWriteItemCommand } from '@aws-sdk/client-dynamodb'
import { SendMessageCommand } from '@aws-sdk/client-sqs'
import { createLocalJWKSet } from 'jose'
import { afterAll, beforeAll } from 'vitest'
import { jsonReply, serve } from '../../infra/local/servers.ts'
import { queueUrlOf } from '../../infra/local/template.ts'
import { Assent } from '../support/assent.ts'
import { decryptWebPush } from '../support/decrypt-web-push.ts'
import { eventually } from '../support/eventually.ts'
import { Passkey } from '../support/software-passkey.ts'
import { Visitor } from '../support/visitor.ts'
import { WebApp } from '../support/web-app.ts'
import { alterFunctions, detour, ISSUER } from './detour.mjs'

/** What the first release wrote. `held` is what its clients and users were left holding, as scenes.ts names it. */
export const recording = JSON.parse(readFileSync(new URL('format-1.json', import.meta.url), 'utf8'))

/** Like `useAssent`, but the stack is one that ran the first release and has just been upgraded to today's code. */
export function useFormat1(props = {}) {
  const assent = new UpgradedAssent()
  beforeAll(() => assent.start(props))
  afterAll(() => assent.stop())
  return assent
}

class UpgradedAssent extends Assent {
  /**
   * The functions' time. It starts at the end of the recording and gains one millisecond with each invocation, so events
   * keep their order and nothing expires however slowly the tests run. A test may move it forward.
   */
  now = recording.recordedAt
  /** The recorded clients, by name. */
  clients = Object.fromEntries(
    Object.entries(recording.held.clients).map(([name, metadata]) => [name, new WebApp(this, metadata)]),
  )
  #calls = []
  #outside
  #endDetour

  async start(props) {
    this.#outside = await serve(async ({ url: path, headers }, body) => {
      this.#calls.push({ path, headers, body })
      return { status: 204 }
    })
    await super.start(props, (template) => alterFunctions(template, this.#outside.url, this.now))
    this.#endDetour = detour(ISSUER, this.stack.info.issuer)
    this.issuer = ISSUER
    this.jwks = createLocalJWKSet(recording.held.jwks)

    await this.#takeOverFunctions()
    this.#restoreSecrets()
    await this.#restoreTable()
    // A deployment runs the setup function on the existing table.
    await this.backstage.invoke('setup', { action: 'advance' })
    await this.#restoreQueues()
    await this.renewAdminToken()
  }

  async stop() {
    try {
      await super.stop()
    } finally {
      this.#endDetour?.()
      await this.#outside?.stop()
    }
  }

  /** The browser of a scene, with the cookies that it had. */
  visitor({ user, cookies = {} }) {
    return Object.assign(new Visitor(this, user), { cookies: new Map(Object.entries(cookies)) })
  }

  passkey({ id, jwk, traits }) {
    return Object.assign(new Passkey(this, traits), { id, privateKey: createPrivateKey({ key: jwk, format: 'jwk' }) })
  }

  /** The Web Push messages that a recorded device has received since the upgrade, decrypted. */
  webPushes({ path, privateKey, auth }) {
    const pair = createECDH('prime256v1')
    pair.setPrivateKey(privateKey, 'base64url')
    return this.#calls
      .filter((call) => call.path === path)
      .map(({ headers, body }) => ({ headers, ...decryptWebPush(body, pair, Buffer.from(auth, 'base64url')) }))
  }

  /** Waits for the callback about this request or question. */
  async callback(id) {
    const { path, headers, body } = await eventually(() => this.#calls.find((call) => call.body.includes(id)))
    return { path, headers, text: String(body), body: JSON.parse(body) }
  }

  /** Ends the instances that have cached the new stack's own secrets and keys, and gives later ones the time. */
  async #takeOverFunctions() {
    for (const lambda of this.stack.functions) {
      await lambda.kill()
      const invoke = lambda.invoke.bind(lambda)
      lambda.invoke = (event) => invoke({ ...event, testClock: ++this.now })
    }
  }

  #restoreSecrets() {
    const recorded = (arn) => recording.secrets[arn.split(':').at(-1)]
    this.stack.gate.intercept(({ operation, input }, proceed) => {
      const SecretString = operation === 'GetSecretValue' && recorded(input.SecretId)
      return SecretString ? jsonReply({ SecretString }, 200, 'application/x-amz-json-1.1') : proceed()
    })
    this.stack.info.admin.client_secret = recorded(this.stack.info.outputs.AdminSecretArn)
  }

  async #restoreTable() {
    await this.backstage.sweepAll(await this.backstage.items())
    const puts = recording.items.map((Item) => ({ PutRequest: { Item } }))
    while (puts.length > 0) {
      const RequestItems = { [this.stack.tableName]: puts.splice(0, 25) }
      await this.backstage.dynamodb.send(new BatchWriteItemCommand({ RequestItems }))
    }
  }

  async #restoreQueues() {
    for (const { queue, dueAt, ...message } of recording.messages) {
      const DelaySeconds = Math.max(0, Math.ceil((dueAt - recording.recordedAt) / 1000))
      const QueueUrl = queueUrlOf(this.stack.info.sqs_url, queue)
      await this.backstage.sqs.send(new SendMessageCommand({ ...message, QueueUrl, DelaySeconds }))
    }
  }
}
