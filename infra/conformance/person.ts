import { setTimeout as sleep } from 'node:timers/promises'
import { SECOND } from '../../lib/base/runtime/clock.ts'
import type { Fetch } from '../admin/requests.ts'
import type { Sms } from '../local/gate.ts'
import { gatewayFetch } from '../local/gateway-client.ts'
import type { LocalInfo } from '../local/stack.ts'
import { type Form, readForms } from './forms.ts'
import type { Visit } from './suite.ts'
import type { TestUser } from './users.ts'

const MAX_STEPS = 15
const SMS_TIMEOUT = 30 * SECOND

/** A request that the browser makes: a POST if it has a body, and otherwise a GET. */
interface Step {
  url: string
  body?: URLSearchParams | string
}

/** A person with a browser of their own, who signs in with a code from an SMS and agrees to whatever is asked. */
export class Person {
  /** The HTML of each of Assent's pages that the person was shown. */
  readonly pages: string[] = []
  readonly #cookies = new Map<string, string>()
  readonly #info: LocalInfo
  readonly #fetch: Fetch
  readonly #suiteOrigin: string
  readonly #user: TestUser
  #codesUsed = 0

  constructor(info: LocalInfo, suiteOrigin: string, user: TestUser) {
    this.#info = info
    this.#fetch = gatewayFetch(info)
    this.#suiteOrigin = suiteOrigin
    this.#user = user
  }

  /** Opens a URL, and carries on until the suite has its response or a page leaves nothing to do. */
  async visit({ url, method }: Visit): Promise<void> {
    const { origin, pathname, searchParams } = new URL(url)
    let step: Step | undefined = method === 'POST' ? { url: origin + pathname, body: searchParams } : { url }
    for (let count = 0; step; count++) {
      if (count === MAX_STEPS) throw new Error(`The person was still not done after ${MAX_STEPS} requests.`)
      step = await this.#take(step)
    }
  }

  /** Makes one request, and returns the one that follows from its response. */
  async #take({ url, body }: Step): Promise<Step | undefined> {
    const { origin, hash } = new URL(url)
    const isAssent = origin === this.#info.issuer
    if (!isAssent && origin !== this.#suiteOrigin) throw new Error(`The browser was sent to ${origin}.`)

    const cookie = [...this.#cookies].map((pair) => pair.join('=')).join('; ')
    const headers: Record<string, string> = isAssent && cookie ? { cookie } : {}
    // A browser sends no charset with a form. `fetch` would add one, and the suite refuses that.
    if (body instanceof URLSearchParams) headers['content-type'] = 'application/x-www-form-urlencoded'
    const method = body === undefined ? 'GET' : 'POST'
    const response = await this.#fetch(url, { method, headers, body, redirect: 'manual' })
    const html = await response.text()
    if (isAssent) this.#keepCookies(response)

    const location = response.headers.get('location')
    if (location) return { url: new URL(location, url).href }
    if (isAssent) {
      this.pages.push(html)
      return this.#fillIn(readForms(html, url))
    }
    // The suite's callback page has a script that posts the URL's fragment back, even an empty one.
    const target = /xhr\.open\('POST', (".*?")/.exec(html)?.[1]
    return target ? { url: JSON.parse(target) as string, body: hash } : undefined
  }

  #keepCookies(response: Response): void {
    for (const line of response.headers.getSetCookie()) {
      const [, name = '', value] = /^([^=]*)=([^;]*)/.exec(line) ?? []
      if (value) this.#cookies.set(name, value)
      else this.#cookies.delete(name)
    }
  }

  async #fillIn(forms: Form[]): Promise<Step | undefined> {
    for (const form of forms) {
      const fields = await this.#fieldsFor(form)
      if (fields) return { url: form.action, body: new URLSearchParams({ ...form.hidden, ...fields }) }
    }
    return undefined
  }

  /** Returns what the person enters in a form, or `undefined` if they leave it alone. */
  async #fieldsFor({ action, markup }: Form): Promise<Record<string, string> | undefined> {
    // This is the response mode form_post, whose page submits itself.
    if (new URL(action).origin !== this.#info.issuer) return {}
    if (markup.includes('autocomplete="username')) return { identifier: this.#user.phone_number }
    if (markup.includes('autocomplete="one-time-code"')) return { code: await this.#takeCode() }
    if (markup.includes('name="decision" value="approve"')) return { decision: 'approve' }
    return undefined
  }

  async #takeCode(): Promise<string> {
    const url = `${this.#info.sms_url}?to=${encodeURIComponent(this.#user.phone_number)}`
    for (const deadline = Date.now() + SMS_TIMEOUT; Date.now() < deadline; await sleep(200)) {
      const messages = (await (await fetch(url)).json()) as Sms[]
      const code = messages.flatMap(({ text }) => text.match(/^\d{6}/) ?? [])[this.#codesUsed]
      if (!code) continue
      this.#codesUsed++
      return code
    }
    throw new Error('No SMS with a sign-in code arrived.')
  }
}
