import { base64url, type JWTPayload, UnsecuredJWT } from 'jose'
import { OAuthError, refusal } from '../../base/http/errors.ts'
import { isJsonObject } from '../../base/http/json.ts'
import { OutboundError } from '../../base/http/outbound.ts'
import { RequestParameters } from '../../base/http/parameters.ts'
import { PATHS } from '../../base/http/paths.ts'
import { ASYMMETRIC_ALGORITHMS } from '../../base/proofs/algorithms.ts'
import { Cache } from '../../base/runtime/cache.ts'
import { HOUR } from '../../base/runtime/clock.ts'
import { splitWords } from '../../base/runtime/text.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Provider } from '../../data/context/provider.ts'
import { decryptIfEncrypted } from '../../data/keys/decrypt.ts'
import { CLOCK_SKEW, checkJwt, headerOf, InvalidJwt, unverifiedClaims } from '../../data/keys/jwt.ts'
import type { Client } from '../../data/store/clients.ts'
import { isDocumentUrl } from '../../domain/clients/identity.ts'
import { HMAC_ALGORITHMS, requireTimely, verifyClientJwt } from '../../domain/clients/jwt.ts'
import { algorithmsFor, profileOf } from '../../domain/clients/profiles.ts'
import { takeAnonymousQuota } from './anonymous-quota.ts'

const CACHED_PER_CLIENT = 10

/** Core §6.1: they decide how the rest is read, so they may not differ inside and outside. */
const MUST_AGREE = ['client_id', 'response_type']

/** CAMARA wants these both inside and outside. */
const MUST_REPEAT = [...MUST_AGREE, 'scope', 'redirect_uri']
/** The claims of a client assertion or hint token. Neither JWT may be accepted as a request object. */
const NOT_PARAMETERS = ['iss', 'sub', 'aud', 'exp', 'nbf', 'iat', 'jti', 'sub_id', 'MSISDN']

/** Core §6. Returns the effective parameters. Those in the request object, if any, override those outside it. */
export async function assembleParameters(
  sent: RequestParameters,
  client: Client,
  provider: MessagingProvider,
  { sourceIp, isPar = false }: { sourceIp: string; isPar?: boolean },
): Promise<RequestParameters> {
  const { ignored, endpointRequests, errors } = profileOf(client)
  const [byValue, uri] = [sent.get('request'), sent.get('request_uri')]
  if (byValue && uri) throw new OAuthError('invalid_request', 'send request or request_uri, not both')
  // Anyone can name any client, and reading a request object can make Assent fetch the object or the client's keys.
  if ((byValue || uri) && client.metadata.response_types.length === 0) {
    throw refusal('unauthorized_client', 'this client is not registered for any response_type')
  }
  const jwt = uri ? await fetchRequestObject(uri, client, sourceIp, provider) : byValue
  const onlySigned = client.metadata.require_signed_request_object
  if (jwt === undefined) {
    if (onlySigned) throw new OAuthError('invalid_request', 'this client must send a signed request object')
    return sent.without(ignored)
  }

  const read = async (): Promise<RequestParameters> => {
    const inside = new RequestParameters(Object.entries(await verify(await decrypt(jwt, provider), client, provider)))
    requireAgreement(inside, sent, client)
    if (endpointRequests && !isPar) requireRepeated(inside, sent)
    // RFC 9101 §6.3, RFC 9126 §3: nothing outside the object counts.
    const standsAlone = onlySigned || isPar || endpointRequests
    return (standsAlone ? inside : inside.over(withDraftHint(sent, client))).without(ignored)
  }
  return checkJwt(read, ({ message }) => new OAuthError(errors.invalidRequestObject, `the request object ${message}`))
}

/** Core §6.2. A fragment names a version of the file, and only a file that has one is cached. */
async function fetchRequestObject(
  uri: string,
  client: Client,
  sourceIp: string,
  provider: MessagingProvider,
): Promise<string> {
  const { metadata } = client
  const [url = '', version] = uri.split('#')
  // Anyone can make any number of these clients, and each would bring its own quota of fetches.
  if (isDocumentUrl(client.id)) throw refusal('invalid_request_uri', 'only a registered client can use request_uri')
  if (metadata.request_uris?.length && !metadata.request_uris.some((known) => known.split('#')[0] === url)) {
    throw refusal('invalid_request_uri', "request_uri is not among this client's request_uris")
  }
  const problem = provider.outbound.urlProblem(url)
  if (problem) throw new OAuthError('invalid_request_uri', `request_uri ${problem}`)

  const load = async (): Promise<Buffer> => {
    await takeAnonymousQuota('request_uris', client, sourceIp, provider)
    const file = await provider.outbound.get(url, 'application/oauth-authz-req+jwt, application/jwt, */*')
    // A JWT has no white space, and a file may have been wrapped or given a byte-order mark.
    const jwt = file.toString().replace(/\s/g, '')
    // Core §3.1.2.6. This is checked before the file is cached, so that an error page is not kept.
    if (!isWellFormed(jwt)) throw refusal('invalid_request_uri', 'request_uri did not return a well-formed JWT')
    return Buffer.from(jwt)
  }
  const loadCached = async (): Promise<Buffer> => {
    const newCache = async (): Promise<Cache<Buffer>> => new Cache(HOUR, provider.now, CACHED_PER_CLIENT)
    return (await provider.requestObjects.get(client.id, newCache)).get(uri, load)
  }
  try {
    return (await (version ? loadCached() : load())).toString()
  } catch (cause) {
    throw cause instanceof OutboundError ? new OAuthError('invalid_request_uri', `request_uri ${cause.message}`) : cause
  }
}

function isWellFormed(jwt: string): boolean {
  try {
    // The claims of an encrypted JWT cannot be read yet.
    if (headerOf(jwt).enc === undefined) unverifiedClaims(jwt)
    return /^[\w.=-]+$/.test(jwt)
  } catch {
    return false
  }
}

/** Core §6.1 allows an object to be encrypted but not signed. Its claims are then validated as an unsigned JWT. */
async function decrypt(jwt: string, provider: Provider): Promise<string> {
  const inner = await decryptIfEncrypted(jwt, provider.keyring)
  if (inner === jwt || !inner.trimStart().startsWith('{')) return inner
  return `${base64url.encode('{"alg":"none"}')}.${base64url.encode(inner)}.`
}

async function verify(jwt: string, client: Client, provider: Provider): Promise<JWTPayload> {
  const { request_object_signing_alg: registered, require_signed_request_object: onlySigned } = client.metadata
  const { endpointRequests } = profileOf(client)
  const possible = registered ? [registered] : ['none', ...ASYMMETRIC_ALGORITHMS, ...HMAC_ALGORITHMS]
  const algorithms = algorithmsFor(client, possible).filter((alg) => alg !== 'none' || !onlySigned)
  const requiredClaims = endpointRequests ? ['iss', 'aud', 'iat', 'exp', 'jti'] : []
  const claims =
    headerOf(jwt).alg === 'none' && algorithms.includes('none')
      ? UnsecuredJWT.decode(jwt, { clockTolerance: CLOCK_SKEW, currentDate: new Date(provider.now()) }).payload
      : await verifyClientJwt(jwt, client, { algorithms, requiredClaims }, provider)

  // Both are optional, and the 2012 example has neither.
  if ((claims.iss ?? client.id) !== client.id) throw new InvalidJwt('has an iss that is not this client')
  const audiences = [provider.issuer, ...(endpointRequests ? [provider.issuer + PATHS.authorize] : [])]
  if (![claims.aud ?? provider.issuer].flat().some((aud) => audiences.includes(aud))) {
    throw new InvalidJwt('has an aud that is not this issuer')
  }
  if (endpointRequests) requireTimely(claims, client, provider)
  return claims
}

/** A 2012 request object's `id_token` asks for claims, and would hide the hint of that name outside it. */
function withDraftHint(sent: RequestParameters, client: Client): RequestParameters {
  if (!profileOf(client).draftRequestObjects) return sent
  return new RequestParameters([['id_token_hint', sent.raw('id_token') ?? null]]).over(sent)
}

function requireRepeated(inside: RequestParameters, outside: RequestParameters): void {
  const differing = MUST_REPEAT.find((name) => outside.require(name) !== inside.raw(name))
  if (differing) throw new InvalidJwt(`must have the same ${differing} as the request outside it`)
}

function requireAgreement(inside: RequestParameters, outside: RequestParameters, client: Client): void {
  if (inside.has('request') || inside.has('request_uri')) throw new InvalidJwt('must not hold request or request_uri')
  if (inside.names().every((name) => NOT_PARAMETERS.includes(name))) throw new InvalidJwt('holds no request parameter')

  const draft = profileOf(client).draftRequestObjects
  if (draft && !outside.has('scope'))
    throw new OAuthError('invalid_request', 'scope must also be sent outside the request object')
  const comparable = (name: string, value: unknown): string =>
    typeof value === 'object'
      ? JSON.stringify(value)
      : name === 'response_type'
        ? splitWords(String(value)).sort().join(' ')
        : String(value)
  const differing = (draft ? outside.names() : MUST_AGREE)
    // The draft uses one name for its hint outside and for its claims request inside.
    .filter((name) => name !== 'id_token' || !isJsonObject(inside.raw(name)))
    .filter((name) => inside.has(name) && outside.has(name))
    .find((name) => comparable(name, inside.raw(name)) !== comparable(name, outside.raw(name)))
  if (differing) throw new InvalidJwt(`has a ${differing} that differs from the one outside it`)
}
