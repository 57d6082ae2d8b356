import { refusal } from '../../base/http/errors.ts'
import type { RequestParameters } from '../../base/http/parameters.ts'
import type { HttpRequest } from '../../base/http/request.ts'
import type { HttpResponse } from '../../base/http/response.ts'
import { MINUTE } from '../../base/runtime/clock.ts'
import { isId, newId } from '../../base/sealing/handles.ts'
import type { Provider } from '../../data/context/provider.ts'

/** The prefix keeps sibling hosts from setting it, and `execute-api` hosts all belong to strangers. */
type CookieName = `__Host-${'browser' | 'session'}`

/** The hidden field in which a form carries its sealed state. */
export const STATE_FIELD = 'flow'
const FORM_LIFETIME = 30 * MINUTE

/**
 * One request from a person's browser: its cookies, and the forms that it is given.
 *
 * A form carries what the next step needs, sealed to a random cookie. That is the defence against forged requests too:
 * another site can neither read a form of this browser's nor make one. Nothing is stored for a visitor.
 */
export class Browser {
  readonly request: HttpRequest
  readonly #provider: Provider
  readonly #changed = new Map<CookieName, { value: string; maxAge?: number }>()

  constructor(request: HttpRequest, provider: Provider) {
    this.request = request
    this.#provider = provider
  }

  cookie(name: CookieName): string | undefined {
    const sent = this.request.cookies.find((cookie) => cookie.startsWith(`${name}=`))
    return this.#changed.get(name)?.value ?? sent?.slice(name.length + 1)
  }

  /** `maxAge` is in seconds. Without it the cookie ends with the browser. */
  setCookie(name: CookieName, value: string, maxAge?: number): void {
    this.#changed.set(name, { value, maxAge })
  }

  /** The value for a form's state field. Only the same `kind` of form opens it. */
  seal(kind: string, state: object): string {
    let id = this.cookie('__Host-browser')
    if (!id || !isId(id)) {
      id = newId()
      this.setCookie('__Host-browser', id)
    }
    return this.#provider.vault.seal(
      ['form', kind, id],
      JSON.stringify({ state, until: this.#provider.now() + FORM_LIFETIME }),
    )
  }

  open<State>(kind: string, form: RequestParameters): State {
    const opened = this.#provider.vault.open(
      ['form', kind, this.cookie('__Host-browser') ?? ''],
      form.get(STATE_FIELD) ?? '',
    )
    const sealed = opened && (JSON.parse(opened.toString()) as { state: State; until: number })
    if (sealed && this.#provider.now() < sealed.until) return sealed.state
    throw refusal('stale_form', 'the form has expired, or was not given to this browser')
  }

  withCookies(response: HttpResponse): HttpResponse {
    const cookies = [...this.#changed].map(
      ([name, { value, maxAge }]) =>
        `${name}=${value}; Path=/; Secure; HttpOnly; SameSite=Lax${maxAge === undefined ? '' : `; Max-Age=${maxAge}`}`,
    )
    return { ...response, cookies }
  }
}

/** Makes an endpoint of a page that may set cookies. */
export function inBrowser<Services extends Provider>(
  page: (browser: Browser, provider: Services) => Promise<HttpResponse>,
): (request: HttpRequest, provider: Services) => Promise<HttpResponse> {
  return async (request, provider) => {
    const browser = new Browser(request, provider)
    return browser.withCookies(await page(browser, provider))
  }
}

const PLATFORMS = ['iPhone', 'iPad', 'Android', 'Windows', 'Mac', 'Linux']

/** What kind of device this is, so that a person can tell their passkeys apart. It is always one of our own words. */
export function deviceLabel({ headers }: HttpRequest): string {
  return PLATFORMS.find((platform) => headers['user-agent']?.includes(platform)) ?? ''
}
