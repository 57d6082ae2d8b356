import { STATUS_CODES } from 'node:http'
import { PATHS } from '../../../lib/base/http/paths.ts'
import type { ProviderAddress } from '../../admin/requests.ts'
import type { Fields, Run } from './run.ts'

export interface Credentials {
  client_id: string
  client_secret: string
}

export interface Call {
  form?: Fields
  json?: object
  headers?: Fields
}

export interface Answer {
  status: number
  body: Fields
}

export function statusLine(status: number): string {
  return `${status} ${STATUS_CODES[status]}`
}

/** Returns the body, or throws if it is an OAuth or Questioning API error. */
export function requireSuccess(body: Fields & { error_info?: Fields }): Fields {
  const { error, error_code = error, error_description } = body.error_info ?? body
  if (error_code) throw new Error([error_code, error_description].filter(Boolean).join(': '))
  return body
}

/** The relying party's HTTP client. It reports each request and response to the run, for the page to show. */
export class Caller {
  readonly id: string
  readonly #provider: ProviderAddress
  readonly #run: Run
  #authorization: string

  constructor(provider: ProviderAddress, { client_id, client_secret }: Credentials, run: Run) {
    this.id = client_id
    this.#provider = provider
    this.#run = run
    this.#authorization = `Basic ${btoa(`${client_id}:${client_secret}`)}`
  }

  /** Gets a token by the client credentials grant, and uses it for later calls. */
  async useOwnToken(): Promise<void> {
    const { body } = await this.send('POST', PATHS.token, { form: { grant_type: 'client_credentials' } })
    this.useToken(requireSuccess(body))
  }

  useToken({ access_token }: Fields): void {
    this.#authorization = `Bearer ${access_token}`
  }

  async send(method: string, path: string, { form, json, headers }: Call = {}): Promise<Answer> {
    const shown = { authorization: this.#authorization.replace(/ .*/, ' …'), ...headers }
    const line = `${method} ${path}`
    this.#run.report({ type: 'message', from: 'client', to: 'assent', line, headers: shown, body: form ?? json })

    const response = await this.#provider.fetch(this.#provider.issuer + path, {
      method,
      headers: { authorization: this.#authorization, ...(json && { 'content-type': 'application/json' }), ...headers },
      body: form ? new URLSearchParams(form) : JSON.stringify(json),
      signal: this.#run.signal,
    })
    const { status } = response
    const text = await response.text()
    const body = text ? (JSON.parse(text) as Fields) : undefined
    this.#run.report({ type: 'message', from: 'assent', to: 'client', line: statusLine(status), body })
    // The gateway's own errors are not OAuth's.
    if (status >= 500 && !body?.error) throw new Error(`${path} answered ${statusLine(status)}`)
    return { status, body: body ?? {} }
  }
}
