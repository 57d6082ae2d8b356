import { compactVerify, type JWTPayload } from 'jose'
import { OAuthError, refusal } from '../../base/http/errors.ts'
import { formDecode } from '../../base/http/form.ts'
import type { RequestParameters } from '../../base/http/parameters.ts'
import { PATHS, urlsOf } from '../../base/http/paths.ts'
import { credentials, type HttpRequest } from '../../base/http/request.ts'
import { ASYMMETRIC_ALGORITHMS } from '../../base/proofs/algorithms.ts'
import { sameSecret } from '../../base/sealing/vault.ts'
import type { Provider } from '../../data/context/provider.ts'
import { checkJwt, InvalidJwt, unverifiedClaims } from '../../data/keys/jwt.ts'
import type { AuthMethod, Client } from '../../data/store/clients.ts'
import { isCertificateOf, usesCertificate } from './certificate.ts'
import { findClient, withCurrentClient } from './find.ts'
import { isPublic } from './identity.ts'
import { HMAC_ALGORITHMS, requireTimely, spendJwt, verifyClientJwt } from './jwt.ts'
import { profileOf } from './profiles.ts'
import { secretsOf } from './secrets.ts'

/** The algorithms of the methods that use an assertion. */
export const ASSERTION_ALGORITHMS: Partial<Record<AuthMethod, string[]>> = {
  client_secret_jwt: HMAC_ALGORITHMS,
  private_key_jwt: ASYMMETRIC_ALGORITHMS,
}

const JWT_BEARER = 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer'

/** CIBA §7.1, Core §9: a client authenticates by the method that it registered, at every endpoint. */
export function authenticateClient(
  request: HttpRequest,
  parameters: RequestParameters,
  provider: Provider,
): Promise<Client> {
  return identifyClient(request, parameters, provider).catch((error: unknown) => {
    throw withBasicChallenge(error, request)
  })
}

async function identifyClient(
  request: HttpRequest,
  parameters: RequestParameters,
  provider: Provider,
): Promise<Client> {
  const basic = credentials(request, 'basic')
  const secret = parameters.get('client_secret')
  const assertion = parameters.get('client_assertion')
  // RFC 6749 §2.3
  if ([basic, secret, assertion].filter((sent) => sent !== undefined).length > 1) {
    throw new OAuthError('invalid_request', 'use only one of Basic credentials, client_secret and client_assertion')
  }

  const named = parameters.get('client_id')
  let client: Client
  if (basic !== undefined) client = await byBasic(basic, request, provider)
  else if (secret !== undefined) client = await bySecret(named ?? '', secret, provider)
  else if (assertion !== undefined)
    client = await byAssertion(assertion, parameters.get('client_assertion_type'), request, provider)
  else client = await byClientId(named ?? '', request, provider)

  if (named !== undefined && named !== client.id) throw invalidClient('client_id is not the client that authenticated')
  return client
}

/**
 * RFC 6749 §5.2 requires a challenge only if the request used the Authorization header. Client libraries report the
 * challenge in place of the body, so it is sent only then, and it repeats the error.
 */
function withBasicChallenge(error: unknown, { headers }: HttpRequest): unknown {
  if (error instanceof OAuthError && error.code === 'invalid_client' && headers.authorization) {
    error.headers['www-authenticate'] =
      `Basic realm="Assent", error="${error.code}", error_description="${error.message}"`
  }
  return error
}

/** Rejects a public client, for endpoints that require client authentication. */
export function requireConfidential(client: Client, request: HttpRequest): void {
  if (isPublic(client.metadata))
    throw withBasicChallenge(invalidClient('a public client cannot use this endpoint'), request)
}

/** Handles a request with only a `client_id`: a public client, or one that uses mutual TLS (RFC 8705 §2). */
async function byClientId(id: string, { certificate }: HttpRequest, provider: Provider): Promise<Client> {
  const known = await findClient(id, provider)
  if (known && isPublic(known.metadata)) return known
  if (!known || !usesCertificate(known.metadata.token_endpoint_auth_method))
    throw invalidClient('the client did not authenticate')
  if (!certificate) throw invalidClient('this client authenticates with its certificate, at the mtls_endpoint_aliases')

  const prove = async (client: Client): Promise<Client> => {
    if (await isCertificateOf(client, certificate, provider)) return client
    throw invalidClient("the TLS certificate is not this client's")
  }
  return checkJwt(
    () => withCurrentClient(known, prove, provider),
    ({ message }) => invalidClient(`the TLS certificate ${message}`),
  )
}

function byBasic(encoded: string, request: HttpRequest, provider: Provider): Promise<Client> {
  const { id, secret } = readBasic(encoded)
  // Some libraries send a public client's id in this way.
  return secret === '' ? byClientId(id, request, provider) : bySecret(id, secret, provider)
}

function readBasic(encoded: string): { id: string; secret: string } {
  // RFC 6749 §2.3.1: each half is form-encoded before the two are joined.
  const halves = /^([^:]*):(.*)$/s.exec(Buffer.from(encoded, 'base64').toString('latin1')) ?? []
  const [id, secret] = halves.slice(1).map((half) => formDecode(half))
  if (id === undefined || secret === undefined) {
    throw invalidClient('the Basic credentials are not a form-encoded client_id and secret joined by a colon')
  }
  return { id, secret }
}

async function bySecret(id: string, presented: string, provider: Provider): Promise<Client> {
  // The response does not say whether the id or the secret was wrong, but the log does.
  const wrong = (cause: string): OAuthError => invalidClient('the client_id or the secret is wrong', cause)
  const prove = async (client: Client): Promise<Client> => {
    if (!secretsOf(client, provider).some((secret) => sameSecret(presented, secret))) throw wrong('the secret is wrong')
    // Both of these send the secret itself, and libraries differ in which is their default.
    if (!['client_secret_basic', 'client_secret_post'].includes(client.metadata.token_endpoint_auth_method))
      throw wrongMethod(client)
    return client
  }
  const known = await findClient(id, provider)
  if (!known) throw wrong('no enabled client has this client_id')
  return withCurrentClient(known, prove, provider)
}

/** RFC 7523 §3 */
function byAssertion(
  assertion: string,
  type: string | undefined,
  { path }: HttpRequest,
  provider: Provider,
): Promise<Client> {
  if (type !== JWT_BEARER) throw invalidClient(`client_assertion_type must be ${JWT_BEARER}`)

  const verify = async (): Promise<Client> => {
    const sent = unverifiedClaims(assertion)
    const subject = sent.sub === undefined ? 'prn' : 'sub'
    const known = typeof sent[subject] === 'string' && (await findClient(sent[subject], provider))
    if (!known || !profileOf(known).assertionSubjects.includes(subject)) {
      throw new InvalidJwt('names no known client in its sub claim')
    }

    const { client, claims } = await withCurrentClient(
      known,
      (current) => verifyAssertion(assertion, path, current, provider),
      provider,
    )
    requireTimely(claims, client, provider)
    // RFC 9101 §10.8: a request object passes through the browser, and must not double as a credential.
    if ('response_type' in claims) throw new InvalidJwt('is a request object')
    await spendJwt(claims, 'client_assertion', client, provider)
    return client
  }
  return checkJwt(verify, ({ message }) => invalidClient(`client_assertion ${message}`))
}

async function verifyAssertion(
  assertion: string,
  path: string,
  client: Client,
  provider: Provider,
): Promise<{ client: Client; claims: JWTPayload }> {
  const { token_endpoint_auth_method: method, token_endpoint_auth_signing_alg: registered } = client.metadata
  const algorithms = ASSERTION_ALGORITHMS[method]
  if (!algorithms) throw wrongMethod(client)
  const checks = {
    algorithms: registered ? [registered] : algorithms,
    issuer: client.id,
    // CIBA §7.1, RFC 9126 §2: any of these identifies us.
    audience: [
      provider.issuer,
      ...(profileOf(client).exactIssuer ? [] : [`${provider.issuer}/`]),
      ...[PATHS.token, PATHS.backchannel, path].flatMap((known) => urlsOf(known, provider)),
    ],
    requiredClaims: ['exp', 'jti'],
  }
  return { client, claims: await verifyClientJwt(assertion, client, checks, provider) }
}

function wrongMethod({ metadata }: Client): OAuthError {
  return invalidClient(`this client is registered to authenticate with ${metadata.token_endpoint_auth_method}`)
}

function invalidClient(description: string, cause: string = description): OAuthError {
  return refusal('invalid_client', description, { cause })
}

/** If an authenticated request used the secret that is being replaced, returns when that secret stops working. */
export async function credentialsExpiry(
  request: HttpRequest,
  parameters: RequestParameters,
  client: Client,
  provider: Provider,
): Promise<number | undefined> {
  const [current = '', previous] = secretsOf(client, provider)
  if (!previous) return undefined
  const basic = credentials(request, 'basic')
  const secret = basic === undefined ? parameters.get('client_secret') : readBasic(basic).secret
  const usedCurrent =
    secret === undefined
      ? await compactVerify(parameters.get('client_assertion') ?? '', Buffer.from(current)).then(Boolean, () => false)
      : sameSecret(secret, current)
  return usedCurrent ? undefined : client.previous_secret?.until
}
