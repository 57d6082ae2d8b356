import { OAuthError } from '../../base/http/errors.ts'
import { missing } from '../../base/http/parameters.ts'
import { splitWords } from '../../base/runtime/text.ts'
import type { Client } from '../../data/store/clients.ts'
import { profileOf } from './profiles.ts'

/** Scopes reserved for the operator. A user cannot grant them to a client. */
export const OPERATOR_SCOPES = ['admin', 'authenticator', 'introspect']

/** Scopes that mean something only with a person behind the token. */
export const PERSONAL_SCOPES = ['openid', 'profile', 'email', 'phone', 'address', 'offline_access']

/** CAMARA: a scope that says why the others are wanted, in the words of the W3C's Data Privacy Vocabulary. */
export const PURPOSE_PREFIX = 'dpv:'

export function isPurpose(scope: string): boolean {
  return scope.startsWith(PURPOSE_PREFIX) && scope !== PURPOSE_PREFIX
}

export function hasScope(client: Client, scope: string): boolean {
  return splitWords(client.metadata.scope).includes(scope)
}

function requireRegistered(scope: string[], client: Client): void {
  const refused = scope.find((name) => !hasScope(client, name))
  if (refused) throw new OAuthError('invalid_scope', `this client is not registered for the scope ${refused}`)
}

/** Returns the scopes that the user will be asked to grant. `allowsPlainOAuth` lets the request leave out `openid`. */
export function scopeForPerson(list: string | undefined, client: Client, allowsPlainOAuth: boolean): string[] {
  const isPlain = allowsPlainOAuth && profileOf(client).plainOAuth
  const requested = isPlain ? withDefaultScope(splitWords(list), client) : splitWords(list ?? missing('scope'))
  if (!isPlain && !requested.includes('openid')) requireNoClaims(requested, client)
  requirePurpose(requested, client)
  const reserved = requested.find((name) => OPERATOR_SCOPES.includes(name))
  if (reserved) throw new OAuthError('invalid_scope', `the scope ${reserved} is never granted on a user's behalf`)

  // Core §11: offline_access follows the refresh_token grant type, and is ignored for a client without it.
  const online = requested.filter((name) => name !== 'offline_access')
  requireRegistered(online, client)
  if (!client.metadata.grant_types.includes('refresh_token')) return online
  // An implied scope is added here, so that the user is shown that the access lasts.
  return profileOf(client).impliesOfflineAccess ? [...new Set([...requested, 'offline_access'])] : requested
}

/** RFC 6749 §3.3: a request that names no scope gets those that the client registered for the operator's own APIs. */
function withDefaultScope(requested: string[], client: Client): string[] {
  if (requested.some((name) => name !== 'offline_access')) return requested
  const builtIn = [...PERSONAL_SCOPES, ...OPERATOR_SCOPES, 'question']
  const defaults = splitWords(client.metadata.scope).filter((name) => !builtIn.includes(name))
  if (defaults.length > 0) return [...defaults, ...requested]
  throw new OAuthError('invalid_request', "scope is required, because this client has no API's scope to default to")
}

/** CAMARA allows a request without `openid` in every flow, and it then releases no user claims. */
function requireNoClaims(scope: string[], client: Client): void {
  if (!profileOf(client).purposes) throw new OAuthError('invalid_scope', 'scope must include openid')
  const claims = scope.find((name) => name !== 'offline_access' && PERSONAL_SCOPES.includes(name))
  if (claims) throw new OAuthError('invalid_request', `the scope ${claims} needs openid beside it`)
}

export function requirePurpose(scope: string[], client: Client): void {
  if (profileOf(client).purposes && scope.filter(isPurpose).length !== 1) {
    throw new OAuthError(
      'invalid_scope',
      'scope must hold exactly one purpose, such as dpv:FraudPreventionAndDetection',
    )
  }
}

/** Returns the scopes of a client credentials token. RFC 6749 §3.3 allows defaulting to all registered scopes. */
export function scopeForClient(requested: string[], client: Client): string[] {
  if (profileOf(client).purposes && requested.length === 0) missing('scope')
  if (requested.some(isPurpose)) requirePurpose(requested, client)
  requireRegistered(requested, client)
  const scope = requested.length > 0 ? requested : splitWords(client.metadata.scope)
  return scope.filter((name) => !PERSONAL_SCOPES.includes(name))
}
