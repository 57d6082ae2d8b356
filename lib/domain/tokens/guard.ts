import { bearerError, missingTokenError, toDpopError } from '../../base/http/bearer-errors.ts'
import { OAuthError } from '../../base/http/errors.ts'
import { credentials, type HttpRequest } from '../../base/http/request.ts'
import type { HttpResponse } from '../../base/http/response.ts'
import type { Endpoint } from '../../base/http/serve.ts'
import { ASYMMETRIC_ALGORITHMS } from '../../base/proofs/algorithms.ts'
import type { Provider } from '../../data/context/provider.ts'
import { OPERATOR_SCOPES } from '../clients/scopes.ts'
import { type Bearer, bearerOf } from './bearer.ts'
import { requirePossession } from './binding.ts'

/** Guards an endpoint with a scope. */
export function withScope<Services extends Provider>(
  scope: string,
  endpoint: (request: HttpRequest, provider: Services, bearer: Bearer) => Promise<HttpResponse>,
): Endpoint<Services> {
  return async (request, provider) => endpoint(request, provider, await authorizeCaller(request, scope, provider))
}

/** RFC 6750 §2.1 or §2.2, and never both. A token in the query would end up in logs, so that is not read. */
export async function authorizeCaller(
  request: HttpRequest,
  required: string,
  provider: Provider,
  inBody?: string,
): Promise<Bearer> {
  const asDpop = credentials(request, 'dpop')
  const inHeader = asDpop ?? credentials(request, 'bearer')
  if (inHeader && inBody)
    throw bearerError('invalid_request', 'send the access token in the header or the body, not both')
  const token = inHeader ?? inBody
  if (!token) throw missingTokenError(`send a bearer token with the scope ${required}`)

  return verifyCaller(token, request, required, provider).catch((error: unknown) => {
    throw asDpop && error instanceof OAuthError ? toDpopError(error, ASYMMETRIC_ALGORITHMS) : error
  })
}

async function verifyCaller(
  token: string,
  request: HttpRequest,
  required: string,
  provider: Provider,
): Promise<Bearer> {
  // The operator's app calls at every step of every flow, so its revocation check is cached, like client lookups.
  const bearer = await bearerOf(token, provider, { cached: OPERATOR_SCOPES.includes(required) })
  const { aud, cnf = {} } = bearer.claims
  if (![aud].flat().includes(provider.issuer)) {
    throw bearerError(
      'invalid_token',
      'the access token is for another API; to use it here, name the issuer as a resource',
    )
  }
  await requirePossession(cnf, request, bearer.client, provider)
  if (bearer.scope.includes(required)) return bearer
  throw bearerError('insufficient_scope', `the access token lacks the scope ${required}`, { scope: required })
}
