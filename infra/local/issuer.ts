import { isLoopback } from '../../lib/base/http/addresses.ts'

/** Checks the value of `--issuer`, and returns it as an origin: in lower case, with no trailing slash or default port. */
export function parseIssuer(typed: string): string {
  const text = typed.trim()
  if (!/^https?:\/\//i.test(text) || !URL.canParse(text)) {
    throw new Error('--issuer must be a URL such as https://assent.example.com.')
  }
  const url = new URL(text)
  if (url.username || url.password) throw new Error('--issuer must not contain a user name or a password.')
  if (url.href !== `${url.origin}/`) {
    throw new Error(`--issuer must have no path, query or fragment. Did you mean ${url.origin}?`)
  }
  if (url.protocol === 'http:' && !isLoopback(url)) {
    throw new Error('--issuer must use https, unless its host is localhost or a loopback address.')
  }
  return url.origin
}
