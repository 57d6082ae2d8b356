import { jwtVerify } from 'jose'
import { expect } from 'vitest'
import { eventually } from './eventually.ts'
import { bodyOf, send } from './http.ts'
import { CIBA } from './relying-party.ts'

export const QUESTION = 'Pay 12.50 to this shop?'

/** A client that asks questions, with a token in its own name. */
export async function newAsker(assent, metadata = {}, key = undefined) {
  const client = await assent.newClient(
    { scope: 'openid question', grant_types: [CIBA, 'client_credentials'], ...metadata },
    key,
  )
  return asAsker(assent, client)
}

export async function asAsker(assent, client) {
  return new Asker(assent, client, await client.ownToken('question'))
}

class Asker {
  constructor(assent, client, token) {
    Object.assign(this, { assent, client, token })
  }

  /** The same client, with a token that is tied to `user`. */
  async onBehalfOf(user) {
    const { access_token } = await this.client.tokensFor(user, { scope: 'openid question' })
    return new Asker(this.assent, this.client, access_token)
  }

  async send(path, options) {
    const response = await send(this.assent.issuer + path, { bearer: this.token, ...options })
    for (const name of ['id', 'question_id', 'user_statement_token']) this.assent.secret(response.body?.[name])
    return response
  }

  /** Draft 02, with `fields` laid over good ones. */
  ask(user, fields = {}) {
    const named = user && { user_id: user.phone_number.slice(1), user_id_type: 'MSISDN' }
    return this.send('/questions', { json: { ...named, question_to_display: QUESTION, wished_qcr: '2', ...fields } })
  }

  async asked(user, fields) {
    return bodyOf(await this.ask(user, fields), 201).id
  }

  read(id, headers) {
    return this.send(`/questions/${id}`, { headers })
  }

  put(id, verification_code) {
    return this.send(`/questions/${id}`, { method: 'PUT', form: { verification_code } })
  }

  /** Asks by code, and waits for the text. */
  async askedByCode(user, fields) {
    const before = (await this.assent.texts(user)).length
    const id = await this.asked(user, { wished_qmr: 'SMS_OTP', ...fields })
    const text = await eventually(async () => (await this.assent.texts(user))[before])
    return { id, text, code: text.match(/code (\d{6})\n/)[1], link: text.match(/http:\S+/)[0] }
  }

  /** The claims of a statement token, checked with nothing but the published keys. */
  async verify(token) {
    const options = { issuer: this.assent.issuer, audience: this.client.id, typ: 'user-statement+jwt' }
    return (await jwtVerify(token, this.assent.jwks, options)).payload
  }
}

/** Asserts an error in the form of draft 02. */
export function expectErrorInfo(response, error_code, cause = /./) {
  expect({ status: response.status, ...response.body }).toEqual({
    status: 400,
    error_info: { error_code, error_description: expect.stringMatching(cause) },
  })
}
