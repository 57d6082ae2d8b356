import { isLoopback } from '../../base/http/addresses.ts'
import type { ClientMetadata } from '../../data/store/clients.ts'
import { isPublic } from './identity.ts'

const MAX_LENGTH = 2048
/** Schemes that a browser handles itself, and so never hands to an app. */
const BROWSER_SCHEMES = /^(javascript|vbscript|data|blob|file|filesystem|about|view-source|ftp|wss?):$/
const LOOPBACK_PORT = /^(http:\/\/(?:127\.0\.0\.1|\[::1\]|localhost)):\d{1,5}(?=[/?]|$)/

/** Returns why this redirect URI is invalid, if it is: RFC 6749 §3.1.2, RFC 8252 §7 and RFC 9700 §2.6. */
export function redirectUriProblem(uri: string, { application_type }: ClientMetadata): string | undefined {
  if (uri.length > MAX_LENGTH) return `is longer than ${MAX_LENGTH} characters`
  if (!/^[\x21-\x5B\x5D-\x7E]+$/.test(uri) || !URL.canParse(uri)) return 'is not an absolute URI in ASCII'
  const url = new URL(uri)
  if (uri.includes('#') || url.username || url.password) return 'must have no fragment and no credentials'
  if (/^https?:$/.test(url.protocol)) {
    // A browser would read https:path as relative to Assent's own address.
    if (!/^https?:\/\//i.test(uri)) return 'is not an absolute URI in ASCII'
    return url.protocol === 'https:' || isLoopback(url) ? undefined : 'must use https, unless its host is loopback'
  }
  if (application_type !== 'native') return "must use https; an app's own scheme needs application_type native"
  return BROWSER_SCHEMES.test(url.protocol) ? "must use https or the app's own scheme" : undefined
}

/** URIs are compared as strings. RFC 8252 §7.3 excepts only the port of a native app's loopback address. */
export function isRegistered(uri: string, registered: string[] = [], metadata: ClientMetadata): boolean {
  const comparable = (text: string): string => (mayBeNative(metadata) ? text.replace(LOOPBACK_PORT, '$1') : text)
  return URL.canParse(uri) && registered.some((known) => comparable(known) === comparable(uri))
}

/** Many native apps register as a public client with a loopback URI, and do not say what they are. */
function mayBeNative(metadata: ClientMetadata): boolean {
  return metadata.application_type === 'native' || (metadata.application_type === undefined && isPublic(metadata))
}

/** RFC 8252 §8.6: any app on the device can claim a scheme or a loopback port. */
export function isClaimableByAnyApp(uri: string, { application_type, redirect_uris = [] }: ClientMetadata): boolean {
  // A client that does not say that it is native shows that it is by coming back on another port.
  return (application_type === 'native' || !redirect_uris.includes(uri)) && !/^https:/i.test(uri)
}

/** RFC 6749 §3.1.2: the URI's existing query is preserved exactly. */
export function withQuery(uri: string, fields: URLSearchParams): string {
  return fields.size === 0 ? uri : `${uri}${uri.includes('?') ? '&' : '?'}${fields}`
}

/** Whether the answer goes to a program on the person's own device, by loopback or by an app's scheme. */
export function isOnDevice(uri: string): boolean {
  return !/^https:/i.test(uri) || isLoopback(new URL(uri))
}
