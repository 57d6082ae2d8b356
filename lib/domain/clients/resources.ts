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

/** The APIs that a request names. One that is registered, or is the issuer, is returned as it is written there. */
export function readResources(parameters: RequestParameters, client: Client, issuer: string): string[] | undefined {
  const registered = client.metadata.resources
  // Auth0's SDKs name the API as `audience`. For a client that registered no API it stays an unknown parameter.
  const sent = [...parameters.each('resource'), ...(registered ? parameters.each('audience') : [])]
  if (new Set(sent).size > LIMITS.count) throw invalidTarget(`may be sent at most ${LIMITS.count} times`)
  const problem = sent.map(resourceProblem).find(Boolean)
  if (problem) throw invalidTarget(problem)
  const resources = asWrittenIn([issuer, ...(registered ?? [])], sent)
  requireAllowed(resources, client, issuer)
  return resources.length > 0 ? resources : undefined
}

/** RFC 3986 §6.2.2 and §6.2.3: the case of a host, a default port and the slash of an empty path make no difference. */
function asWrittenIn(known: string[], uris: string[]): string[] {
  const match = (uri: string): string =>
    known.includes(uri) ? uri : (known.find((one) => new URL(one).href === new URL(uri).href) ?? uri)
  return [...new Set(uris.map(match))]
}

/** RFC 8707 §2.2. An authorization that named no API is limited only by its scope, and is valid for any API. */
export function audienceOf(
  granted: string[] | undefined,
  requested: string[] | undefined,
  client: Client,
  issuer: string,
): string | string[] {
  const named = requested && asWrittenIn(granted ?? [], requested)
  const extra = granted && named?.find((uri) => uri !== issuer && !granted.includes(uri))
  if (extra) throw invalidTarget(`${extra} was not in the authorization request`)
  const audience = named ?? granted ?? [issuer]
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
