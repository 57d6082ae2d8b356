import { OAuthError, refusal } from './errors.ts'

const BEARER = 'Bearer realm="Assent"'

/** RFC 6750 §3.1: the challenge to a request without credentials names no error. */
export function missingTokenError(description: string): OAuthError {
  return refusal('invalid_token', description, { headers: { 'www-authenticate': BEARER } })
}

/** RFC 6750 §3. The error goes in the body as well, in case a gateway renames the header. */
export function bearerError(
  code: 'invalid_request' | 'invalid_token' | 'insufficient_scope' | 'invalid_schema',
  description: string,
  { scope, cause = description }: { scope?: string; cause?: string } = {},
): OAuthError {
  const error = refusal(code, description, { cause })
  const more = scope ? `, scope="${scope}"` : ''
  error.headers['www-authenticate'] = `${BEARER}, error="${code}", error_description="${error.message}"${more}`
  return error
}

/** RFC 9449 §7.1: converts the error for a caller that used the DPoP scheme, or should have. */
export function toDpopError(error: OAuthError, algorithms: string[]): OAuthError {
  const { code, message, headers, cause } = error
  const rest = headers['www-authenticate']?.slice(BEARER.length) ?? `, error="${code}", error_description="${message}"`
  return new OAuthError(code, message, {
    cause,
    status: code === 'invalid_dpop_proof' ? 401 : error.status,
    headers: { 'www-authenticate': `DPoP realm="Assent"${rest}, algs="${algorithms.join(' ')}"` },
  })
}
