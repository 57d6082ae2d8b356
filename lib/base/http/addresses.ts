import type { LookupAddress } from 'node:dns'
import ipaddr from 'ipaddr.js'

const GLOBAL_IPV6 = ipaddr.parseCIDR('2000::/3')

export type Resolver = (hostname: string) => Promise<LookupAddress[]>

function reachOf(address: string): 'public' | 'loopback' | 'private' {
  const ip = ipaddr.process(address)
  const range = ip.range()
  if (range === 'loopback') return range
  return range === 'unicast' && (ip.kind() === 'ipv4' || ip.match(GLOBAL_IPV6)) ? 'public' : 'private'
}

/** A URL's host if it is an IP address. The URL parser has already rewritten forms such as `0x7f.1`. */
function addressIn(url: URL): string | undefined {
  const host = url.hostname.replace(/^\[|\]$/g, '')
  return ipaddr.isValid(host) ? host : undefined
}

export function isLoopback(url: URL): boolean {
  const address = addressIn(url)
  return address ? reachOf(address) === 'loopback' : url.hostname === 'localhost'
}

/** SSRF check on the URL's text: returns why it may not be called. `resolvePermitted` checks the DNS result. */
export function urlProblem(text: string, allowLoopback: boolean): string | undefined {
  if (!URL.canParse(text) || /[\s\p{Cc}]/u.test(text)) return 'is not an absolute URL'
  const url = new URL(text)
  if (url.username || url.password || text.includes('#')) return 'must have no credentials and no fragment'
  if (allowLoopback && isLoopback(url) && /^https?:$/.test(url.protocol)) return undefined
  if (url.protocol !== 'https:') return 'must use https'
  const address = addressIn(url)
  return isLoopback(url) || (address && reachOf(address) !== 'public') ? 'must not name a private address' : undefined
}

export class ForbiddenAddress extends Error {}

/** Resolves the addresses to connect to. To prevent SSRF, the host is rejected if any of its addresses is private. */
export async function resolvePermitted(url: URL, resolve: Resolver): Promise<LookupAddress[]> {
  const addresses = await resolve(url.hostname)
  const permitted = isLoopback(url) ? 'loopback' : 'public'
  if (addresses.some(({ address }) => reachOf(address) !== permitted)) {
    throw new ForbiddenAddress('resolves to a private address')
  }
  return addresses
}
