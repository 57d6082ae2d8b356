import { OAuthError } from '../../base/http/errors.ts'
import type { RequestParameters } from '../../base/http/parameters.ts'
import type { Settings } from '../../base/runtime/settings.ts'

export const MAX_NOTIFICATION_TOKEN = 1024

/**
 * CIBA §7.1: returns the seconds that the user has to answer. `requested_expiry` is capped at the operator's maximum.
 */
export function readLifetime(parameters: RequestParameters, { lifetimes }: Settings): number {
  const requested = parameters.numeral('requested_expiry')?.trim()
  if (requested === undefined) return lifetimes.request
  if (!/^\d+$/.test(requested) || Number(requested) === 0) {
    throw new OAuthError('invalid_request', 'requested_expiry must be a positive whole number of seconds')
  }
  return Math.min(Number(requested), lifetimes.maxRequest)
}

/** CIBA §7.1. The token must have the syntax of RFC 6750 §2.1, which also prevents header injection. */
export function readNotificationToken(parameters: RequestParameters): string | undefined {
  const token = parameters.get('client_notification_token')
  if (token === undefined) return undefined
  if (token.length > MAX_NOTIFICATION_TOKEN) {
    throw new OAuthError(
      'invalid_request',
      `client_notification_token is longer than ${MAX_NOTIFICATION_TOKEN} characters`,
    )
  }
  if (!/^[\w.~+/-]+=*$/.test(token)) {
    throw new OAuthError(
      'invalid_request',
      'client_notification_token may hold only letters, digits, -._~+/ and a final =',
    )
  }
  return token
}
