import { refusal } from '../../base/http/errors.ts'
import type { RequestParameters } from '../../base/http/parameters.ts'
import { type HttpRequest, isCrossSitePost } from '../../base/http/request.ts'
import type { HttpResponse } from '../../base/http/response.ts'
import { hashOf } from '../../base/proofs/hashes.ts'
import { MINUTE } from '../../base/runtime/clock.ts'
import { newId } from '../../base/sealing/handles.ts'
import type { Provider } from '../../data/context/provider.ts'

/** The `__Host-` prefix stops sibling hosts from setting the cookie. Other `execute-api` hosts are untrusted. */
type CookieName = `__Host-${`browser${string}` | 'session' | 'known'}`

const BROWSER_COOKIE = /^__Host-browser(?:-[0-9a-f]+)?=([0-9a-f]{32})$/
const MAX_BROWSER_COOKIES = 32

/** The hidden field in which a form carries its sealed state. */
export const STATE_FIELD = 'flow'
export const FORM_LIFETIME = 30 * MINUTE

/**
 * Handles the cookies and form state of one request from a user's browser.
 *
 * A form carries the state for the next step, sealed to a random cookie. This is also the CSRF defence, because another
 * site can neither read nor forge a form for this browser. Nothing is stored on the server for a visitor.
 */
export class Browser {
  readonly request: HttpRequest
  readonly #provider: Provider
  readonly #changed = new Map<CookieName, { value: string; maxAge?: number }>()
  #sealedTo: string | undefined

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
    this.#sealedTo ??= this.#ids()[0] ?? this.#newId()
    return this.#provider.vault.seal(
      ['form', kind, this.#sealedTo],
      JSON.stringify({ state, until: this.#provider.now() + FORM_LIFETIME }),
    )
  }

  open<State>(kind: string, form: RequestParameters): State {
    const state = this.tryOpen<State>(kind, form)
    if (!state) throw refusal('stale_form', 'the form has expired, or was not given to this browser')
    return state
  }

  tryOpen<State>(kind: string, form: RequestParameters): State | undefined {
    for (const id of this.#ids()) {
      const opened = this.#provider.vault.open(['form', kind, id], form.get(STATE_FIELD) ?? '')
      const sealed = opened && (JSON.parse(opened.toString()) as { state: State; until: number })
      if (sealed && this.#provider.now() < sealed.until) return sealed.state
    }
    return undefined
  }

  /** Names this browser in a stored item. It is undefined unless the response to this request has a form. */
  get fingerprint(): string | undefined {
    return this.#sealedTo && hashOf(this.#sealedTo)
  }

  hasFingerprint(fingerprint: string): boolean {
    return this.#ids().some((id) => hashOf(id) === fingerprint)
  }

  /** An id that is the same when one form arrives twice with the same `answer`. Nobody else can work it out. */
  submissionId(form: RequestParameters, answer: string): string {
    const digest = this.#provider.vault.digest(['form', 'submission'], JSON.stringify([form.get(STATE_FIELD), answer]))
    return Buffer.from(digest, 'base64url').toString('hex', 0, 16)
  }

  #ids(): string[] {
    return this.request.cookies
      .flatMap((cookie) => BROWSER_COOKIE.exec(cookie)?.[1] ?? [])
      .slice(0, MAX_BROWSER_COOKIES)
  }

  /**
   * Tabs that load together each set a cookie, so each takes a name of its own. A form from another site always comes
   * without cookies, so it gets a fixed name, or that site could fill the browser with them.
   */
  #newId(): string {
    const id = newId()
    this.setCookie(isCrossSitePost(this.request) ? '__Host-browser' : `__Host-browser-${newId().slice(0, 8)}`, id)
    return id
  }

  withCookies(response: HttpResponse): HttpResponse {
    const cookies = [...this.#changed].map(
      ([name, { value, maxAge }]) =>
        `${name}=${value}; Path=/; Secure; HttpOnly; SameSite=Lax${maxAge === undefined ? '' : `; Max-Age=${maxAge}`}`,
    )
    return { ...response, cookies }
  }
}

/** Wraps a page handler that may set cookies as an endpoint. */
export function inBrowser<Services extends Provider>(
  page: (browser: Browser, provider: Services) => Promise<HttpResponse>,
): (request: HttpRequest, provider: Services) => Promise<HttpResponse> {
  return async (request, provider) => {
    const browser = new Browser(request, provider)
    return browser.withCookies(await page(browser, provider))
  }
}

const PLATFORMS = ['iPhone', 'iPad', 'Android', 'Windows', 'Mac', 'Linux']

/**
 * Returns the kind of device, so that a user can tell their passkeys apart. The label comes from a fixed list, and is
 * never copied from the request.
 */
export function deviceLabel({ headers }: HttpRequest): string {
  return PLATFORMS.find((platform) => headers['user-agent']?.includes(platform)) ?? ''
}
