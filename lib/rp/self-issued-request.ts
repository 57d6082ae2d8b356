import { type FormName, formNamed, type Members } from './self-issued-forms.ts'

/** Core §7.3 and Standard draft 13 §5.3 */
export const MAX_URL_BYTES = 2048

const LOOPBACK_HOSTS = ['localhost', '127.0.0.1', '[::1]']

export const REDIRECT_URI_RULE =
  'must be an ASCII URL with no fragment or user name: https, http on loopback, or a scheme such as com.example.app'

/** The options of `createSelfIssuedRequest`. */
export interface SelfIssuedRequestOptions {
  /** Where the answer is sent. It also serves as the client's ID. */
  redirect_uri: string
  /** A new, unguessable value for each request. Keep it until the token is verified. */
  nonce: string
  /**
   * The scopes, separated by spaces. They must include `openid`.
   *
   * @default 'openid'
   */
  scope?: string
  /**
   * A value that is returned unchanged with the answer.
   *
   * @default - No state is sent.
   */
  state?: string
  /**
   * An earlier ID token of the user who is expected to answer.
   *
   * @default - Any user can answer.
   */
  id_token_hint?: string
  /**
   * The specification to follow: `core` for OpenID Connect Core §7, or `connect-2012` for OpenID Connect Standard
   * draft 13 §5.
   *
   * @default 'core'
   */
  form?: FormName
  /**
   * The page that says how the claims will be used. `connect-2012` requires it, and `core` does not allow it.
   *
   * @default - None.
   */
  policy_url?: string
  /**
   * Client metadata, such as `policy_uri` and `logo_uri`. Only `core` allows it.
   *
   * @default - No metadata is sent.
   */
  registration?: Members
  /**
   * The requested claims, as in Core §5.5. Only `core` allows it.
   *
   * @default - No individual claims are requested.
   */
  claims?: Members
}

/**
 * Builds the `openid://` URL that asks a user's self-issued provider for an ID token.
 *
 * @example
 * ```ts
 * import { randomUUID } from 'node:crypto'
 * import { createSelfIssuedRequest } from 'assent/rp'
 *
 * const nonce = randomUUID()
 * const url = createSelfIssuedRequest({ redirect_uri: 'https://shop.example/cb', nonce, scope: 'openid profile' })
 * ```
 *
 * @throws {TypeError} If an option is missing or invalid, or does not belong to the chosen `form`.
 * @throws {RangeError} If the URL would be longer than 2,048 bytes.
 */
export function createSelfIssuedRequest(options: SelfIssuedRequestOptions): string {
  const { redirect_uri, nonce, scope = 'openid', state, policy_url, registration, claims } = options
  const form = formNamed(options.form)
  if (!isRedirectUri(redirect_uri)) throw new TypeError(`redirect_uri ${REDIRECT_URI_RULE}`)
  if (!hasOpenidScope(scope)) throw new TypeError('scope must include openid')
  // Core §3.2.2.1: required in every implicit flow.
  if (!nonce) throw new TypeError('nonce is required')
  requireParametersOfForm(options)

  const url = `openid://?${encodeParameters({
    response_type: 'id_token',
    // Core §7.2 and Standard draft 13 §5.2
    client_id: redirect_uri,
    scope,
    policy_url,
    state,
    nonce,
    [form.hintParameter]: options.id_token_hint,
    claims: claims && JSON.stringify(claims),
    registration: registration && JSON.stringify(registration),
  })}`
  if (url.length > MAX_URL_BYTES) {
    throw new RangeError(`the request is ${url.length} bytes long, and the limit is ${MAX_URL_BYTES}`)
  }
  return url
}

function requireParametersOfForm({ form, policy_url, registration, claims }: SelfIssuedRequestOptions): void {
  if (form === 'connect-2012') {
    // Standard draft 13 §5.3
    if (!isWebUrl(policy_url)) throw new TypeError('connect-2012 requires policy_url, an http or https URL')
    if (registration || claims) throw new TypeError('connect-2012 has no registration or claims parameter')
  } else if (policy_url !== undefined) {
    throw new TypeError('policy_url belongs to connect-2012; send policy_uri in registration')
  }
}

/** The URI is not registered anywhere, so only this check stops a provider from opening a `javascript:` URL. */
export function isRedirectUri(text: string): boolean {
  // RFC 6749 §3.1.2: absolute, and no fragment.
  if (!/^[!-~]+$/.test(text) || text.includes('#') || !URL.canParse(text)) return false
  const { protocol, hostname, username, password } = new URL(text)
  if (username || password) return false
  // Core §3.2.2.1
  if (protocol === 'http:') return LOOPBACK_HOSTS.includes(hostname)
  // RFC 8252 §7.1: an app's own scheme is a reversed domain name.
  return protocol === 'https:' || protocol.includes('.')
}

export function isWebUrl(text: unknown): boolean {
  return typeof text === 'string' && /^https?:\/\/\S+$/i.test(text) && URL.canParse(text)
}

/** Core §3.1.2.1 */
export function hasOpenidScope(scope: string): boolean {
  return scope.split(' ').includes('openid')
}

/** A space becomes `%20`, as in the specifications' examples, because not every app's URL parser decodes `+`. */
export function encodeParameters(parameters: Record<string, string | undefined>): string {
  const present = Object.entries(parameters).filter((entry): entry is [string, string] => Boolean(entry[1]))
  return new URLSearchParams(present).toString().replaceAll('+', '%20')
}
