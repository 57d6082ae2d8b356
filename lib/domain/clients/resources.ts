import { OAuthError } from '../../base/http/errors.ts'
import type { RequestParameters } from '../../base/http/parameters.ts'
import type { Client } from '../../data/store/clients.ts'

const LIMITS = { count: 5, length: 200 }

/** RFC 8707 §2 */
export function resourceProblem(uri: string): string | undefined {
  if (uri.length > LIMITS.length) return `is longer than ${LIMITS.length} characters`
  return /^[\x21\x24-\x5B\x5D-\x7E]+$/.test(uri) && URL.canParse(uri)
    ? undefined
    : 'must be an absolute URI in ASCII, without a fragment'
}

/** The APIs that a request names. */
export function readResources(parameters: RequestParameters, client: Client, issuer: string): string[] | undefined {
  const resources = [...new Set(parameters.each('resource'))]
  if (resources.length > LIMITS.count) throw invalidTarget(`may be sent at most ${LIMITS.count} times`)
  const problem = resources.map(resourceProblem).find(Boolean)
  if (problem) throw invalidTarget(problem)
  requireAllowed(resources, client, issuer)
  return resources.length > 0 ? resources : undefined
}

/** RFC 8707 §2.2. An authorization that named no API is limited only by its scope, and is valid for any API. */
export function audienceOf(
  granted: string[] | undefined,
  requested: string[] | undefined,
  client: Client,
  issuer: string,
): string | string[] {
  const extra = granted && requested?.find((uri) => uri !== issuer && !granted.includes(uri))
  if (extra) throw invalidTarget(`${extra} was not in the authorization request`)
  const audience = requested ?? granted ?? [issuer]
  requireAllowed(audience, client, issuer)
  return audience.length === 1 ? String(audience[0]) : audience
}

function requireAllowed(resources: string[], { metadata }: Client, issuer: string): void {
  const refused = resources.find((uri) => uri !== issuer && metadata.resources?.includes(uri) === false)
  if (refused) throw invalidTarget(`${refused} is not among this client's resources`)
}

function invalidTarget(reason: string): OAuthError {
  return new OAuthError('invalid_target', `resource ${reason}`)
}
