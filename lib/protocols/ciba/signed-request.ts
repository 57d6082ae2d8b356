import { OAuthError, refusal } from '../../base/http/errors.ts'
import { RequestParameters } from '../../base/http/parameters.ts'
import { PATHS, urlsOf } from '../../base/http/paths.ts'
import { toSeconds } from '../../base/runtime/clock.ts'
import type { Provider } from '../../data/context/provider.ts'
import { checkJwt, InvalidJwt } from '../../data/keys/jwt.ts'
import type { Client } from '../../data/store/clients.ts'
import { MAX_JWT_LIFETIME, requireNotFromFuture, spendJwt, verifyClientJwt } from '../../domain/clients/jwt.ts'
import { profileOf } from '../../domain/clients/profiles.ts'
import { HINTS } from './hints.ts'

const REQUEST_PARAMETERS = [
  ...HINTS,
  ...['scope', 'client_notification_token', 'acr_values', 'binding_message', 'user_code', 'requested_expiry'],
  ...['authorization_details', 'resource', 'ui_locales'],
]

/** CIBA §7.1.1. Returns the parameters in the JWT if the client signs its requests, or else those that were sent. */
export async function unwrapRequest(
  sent: RequestParameters,
  client: Client,
  provider: Provider,
): Promise<RequestParameters> {
  const alg = client.metadata.backchannel_authentication_request_signing_alg
  const { ignored, extensions, errors } = profileOf(client)
  if (!alg && extensions.includes('request')) return sent
  const jwt = sent.get('request')
  if (!alg) {
    if (!jwt) return sent
    throw new OAuthError(
      errors.invalidSignedRequest,
      'to sign its requests, a client must register backchannel_authentication_request_signing_alg',
    )
  }
  if (!jwt) throw invalid(`this client must send its parameters in a request JWT signed with ${alg}`)

  const outside = REQUEST_PARAMETERS.find((name) => sent.has(name) && !ignored.includes(name))
  if (outside) throw invalid(`${outside} must not be sent outside the signed request`)

  return checkJwt(
    () => verifyRequest(jwt, alg, client, provider),
    ({ message }) => refusal(errors.invalidSignedRequest, `request ${message}`),
  )
}

async function verifyRequest(jwt: string, alg: string, client: Client, provider: Provider): Promise<RequestParameters> {
  const checks = {
    algorithms: [alg],
    issuer: client.id,
    audience: [provider.issuer, ...(profileOf(client).endpointRequests ? urlsOf(PATHS.backchannel, provider) : [])],
    requiredClaims: ['exp', 'iat', 'nbf', 'jti'],
  }
  const claims = await verifyClientJwt(jwt, client, checks, provider)
  const { exp = 0, nbf = 0 } = claims
  if (exp - nbf > toSeconds(MAX_JWT_LIFETIME)) throw new InvalidJwt('must live at most 60 minutes, from nbf to exp')
  requireNotFromFuture(claims, provider)
  if ((claims.client_id ?? client.id) !== client.id) throw new InvalidJwt('has the client_id of another client')
  await spendJwt(claims, 'request', client, provider)
  return new RequestParameters(Object.entries(claims))
}

function invalid(description: string): OAuthError {
  return new OAuthError('invalid_request', description)
}
