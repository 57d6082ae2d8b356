import { readForm } from '../../base/http/body.ts'
import { OAuthError } from '../../base/http/errors.ts'
import type { HttpRequest } from '../../base/http/request.ts'
import { type HttpResponse, json } from '../../base/http/response.ts'
import { splitWords } from '../../base/runtime/text.ts'
import type { Provider } from '../../data/context/provider.ts'
import { authenticateClient, credentialsExpiry } from '../../domain/clients/authenticate.ts'
import { readDetails } from '../../domain/clients/details.ts'
import { CIBA_GRANT, MODRNA_GRANT, TOKEN_GRANTS } from '../../domain/clients/profiles.ts'
import { readResources } from '../../domain/clients/resources.ts'
import { scopeForClient } from '../../domain/clients/scopes.ts'
import { issueAccessToken } from '../../domain/tokens/access-token.ts'
import { consumeTokenBinding } from '../../domain/tokens/binding.ts'
import { redeemCode } from '../../domain/tokens/code.ts'
import { readIdempotencyKey } from '../../domain/tokens/idempotency.ts'
import { refresh } from '../../domain/tokens/refresh.ts'
import type { TokenRequest, TokenSet } from '../../domain/tokens/token-set.ts'
import { poll } from '../../protocols/ciba/poll.ts'

type Exchange = (request: TokenRequest, provider: Provider) => Promise<TokenSet>

const EXCHANGES: Record<(typeof TOKEN_GRANTS)[number], Exchange> = {
  authorization_code: redeemCode,
  [CIBA_GRANT]: poll,
  [MODRNA_GRANT]: poll,
  client_credentials: clientCredentials,
  refresh_token: refresh,
}

/** The token endpoint: RFC 6749 §3.2. */
export async function exchangeGrant(request: HttpRequest, provider: Provider): Promise<HttpResponse> {
  const parameters = readForm(request)
  const client = await authenticateClient(request, parameters, provider)

  const requested = parameters.require('grant_type')
  const grantType = TOKEN_GRANTS.find((known) => known === requested)
  if (!grantType) throw new OAuthError('unsupported_grant_type', `grant_type must be one of ${TOKEN_GRANTS.join(', ')}`)
  if (!client.metadata.grant_types.includes(grantType)) {
    throw new OAuthError('unauthorized_client', `this client is not registered for the grant type ${grantType}`)
  }
  const idempotencyKey = readIdempotencyKey(request)
  const terms = {
    details: readDetails(parameters, client),
    resources: readResources(parameters, client, provider.issuer),
    cnf: await consumeTokenBinding(request, client, provider),
  }
  return json(await EXCHANGES[grantType]({ http: request, parameters, client, terms, idempotencyKey }, provider))
}

/** RFC 6749 §4.4. With no person involved, RFC 9068 §2.2 makes the client the subject. */
async function clientCredentials(
  { http, parameters, client, terms }: TokenRequest,
  provider: Provider,
): Promise<TokenSet> {
  const scope = scopeForClient(splitWords(parameters.get('scope')), client)
  const notAfter = await credentialsExpiry(http, parameters, client, provider)
  return issueAccessToken(
    { sub: client.id, sector: client.sector },
    { scope, basis: { client_revision: client.revision }, notAfter },
    terms,
    client,
    provider,
  )
}
