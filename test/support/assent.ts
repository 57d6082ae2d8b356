import { createRemoteJWKSet } from 'jose'
import { afterAll, beforeAll } from 'vitest'
import { eventually } from './eventually.ts'
import { basic, bodyOf, send } from './http.ts'
import { findAny } from './leaks.ts'
import { CIBA, NOTIFICATION_TOKEN, RelyingParty } from './relying-party.ts'
import { takeStack } from './stacks.ts'

/** A local stack for the tests of one file or one `describe`. `props` are the construct's. */
export function useAssent(props = {}, alter = undefined) {
  const assent = new Assent()
  beforeAll(() => assent.start(props, alter))
  afterAll(() => assent.stop())
  return assent
}

/** The operator and the person with the phone, both going through HTTP. */
export class Assent {
  logs = []
  denials = []
  #secrets = new Set([NOTIFICATION_TOKEN])
  #codes = new Set()
  #users = 0
  #release

  /** `alter` may change the template before it runs. */
  async start(props = {}, alter = undefined) {
    const { stack, backstage, data, release } = await takeStack(props, alter, (line) => this.logs.push(line))
    Object.assign(this, { stack, backstage, data })
    const listeners = Object.entries({
      denied: (message) => this.denials.push(message),
      sms: ({ to, text }) => {
        this.secret(to.slice(1))
        this.secret(/http:\S+\/(\S+)/.exec(text)?.[1])
        for (const [code] of text.matchAll(/\b\d{6}\b/g)) this.#codes.add(code)
      },
    })
    for (const [event, listener] of listeners) stack.gate.on(event, listener)
    this.#release = async () => {
      await release()
      for (const [event, listener] of listeners) stack.gate.off(event, listener)
    }
    this.issuer = this.stack.info.issuer
    this.jwks = createRemoteJWKSet(new URL(`${this.issuer}/jwks`))
    await this.renewAdminToken()
  }

  async renewAdminToken() {
    const { client_id, client_secret } = this.stack.info.admin
    const request = {
      form: { grant_type: 'client_credentials' },
      headers: basic(client_id, this.secret(client_secret)),
    }
    this.adminToken = this.secret(bodyOf(await send(`${this.issuer}/token`, request)).access_token)
  }

  /** Fails the file if, in any of its tests, a role refused a call or a secret reached a log. */
  async stop() {
    await this.#release?.()
    if (this.denials.length > 0) throw new Error(this.denials.join('\n'))
    const logged = this.logs.join('\n')
    // Six digits can turn up inside any id, so a code counts only where it stands alone.
    const code = logged.match(/(?<![\w.-])\d{6}(?![\w-])/g)?.find((digits) => this.#codes.has(digits))
    const leaked = code ?? findAny(this.#secrets, logged)
    if (leaked) throw new Error(`a secret was logged: ${this.logs.find((line) => line.includes(leaked))}`)
  }

  /** Notes a value that must never be logged, and gives it back. */
  secret(value) {
    if (value) this.#secrets.add(value)
    return value
  }

  /** The log lines with this message, parsed. */
  logged(message) {
    return this.logs.filter((line) => line.includes(`"message":"${message}"`)).map((line) => JSON.parse(line))
  }

  /** Calls the management or the authenticator API. */
  admin(method, path, json) {
    return send(this.issuer + path, { method, json, bearer: this.adminToken })
  }

  /** A user with a number and an address of their own. The numbers are from ranges set aside for fiction. */
  async newUser(claims = {}) {
    const n = this.#users++
    const phone_number = `+1${[212, 312, 415, 617, 702][Math.floor(n / 100)]}55501${String(n % 100).padStart(2, '0')}`
    const user = { phone_number, email: `user${n}@example.com`, name: `User ${n}`, ...claims }
    return bodyOf(await this.admin('POST', '/admin/users', user), 201)
  }

  /** A poll client, unless `metadata` says otherwise. `key` is what it signs with. */
  async newClient(metadata = {}, key = undefined) {
    const usual = {
      client_name: 'Example Bank',
      scope: 'openid profile email phone address offline_access',
      grant_types: [CIBA, 'refresh_token'],
      backchannel_token_delivery_mode: 'poll',
      jwks: metadata.jwks_uri ? undefined : key?.jwks,
    }
    const registered = bodyOf(await this.admin('POST', '/admin/clients', { ...usual, ...metadata }), 201)
    this.secret(registered.client_secret)
    return new RelyingParty(this, registered, key)
  }

  /** A ping or a push client whose callbacks go to `endpoint`. */
  newCalledClient(mode, endpoint, metadata = {}, key = undefined) {
    const delivery = { backchannel_token_delivery_mode: mode, backchannel_client_notification_endpoint: endpoint.url }
    return this.newClient({ ...delivery, ...metadata }, key)
  }

  async inbox(user) {
    return bodyOf(await this.admin('GET', `/authenticator/requests?sub=${user.sub}`)).requests
  }

  /** Answers the user's newest request through the authenticator API. */
  async answer(user, answer) {
    return this.admin('POST', `/authenticator/requests/${(await this.inbox(user)).at(-1).id}`, answer)
  }

  async approve(user, more = {}) {
    return bodyOf(await this.answer(user, { decision: 'approve', ...more }))
  }

  async deny(user) {
    return bodyOf(await this.answer(user, { decision: 'deny' }))
  }

  async texts(user) {
    const texts = bodyOf(await send(`${this.stack.info.sms_url}?to=${encodeURIComponent(user.phone_number)}`))
    return texts.map(({ text }) => text)
  }

  /** Waits for the user's text of this index, and gives its link. */
  async link(user, index = 0) {
    return (await eventually(async () => (await this.texts(user))[index])).match(/http:\S+/)[0]
  }

  /** Whether no request for this user was ever opened, so that no prompt can be on its way. */
  async isUndisturbed(user) {
    return (await this.backstage.items(`inbox#${user.sub}`)).length === 0 && (await this.texts(user)).length === 0
  }
}
