import { readForm } from '../../base/http/body.ts'
import { OAuthError, refusal } from '../../base/http/errors.ts'
import type { JsonObject } from '../../base/http/json.ts'
import type { HttpRequest } from '../../base/http/request.ts'
import { type HttpResponse, json } from '../../base/http/response.ts'
import { toSeconds } from '../../base/runtime/clock.ts'
import { addLogContext } from '../../base/runtime/log.ts'
import type { RefreshHandle } from '../../base/sealing/handles.ts'
import { refreshHandle } from '../../base/sealing/handles.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import { authenticateClient, requireConfidential } from '../../domain/clients/authenticate.ts'
import type { Detail } from '../../domain/clients/details.ts'
import { narrowDetails } from '../../domain/clients/details.ts'
import { clientContext } from '../../domain/clients/identity.ts'
import { hasScope } from '../../domain/clients/scopes.ts'
import { heldGrant } from '../../domain/lifecycle/held.ts'
import { whyEnded } from '../../domain/lifecycle/standing.ts'
import { tokenTypeOf } from '../../domain/tokens/access-token.ts'
import { bearerOf, readAccessToken } from '../../domain/tokens/bearer.ts'
import { stillAllowed } from '../../domain/tokens/claims.ts'
import { findUser } from '../../domain/users/find.ts'
import { subjectFor } from '../../domain/users/subjects.ts'

// The two kinds of token are told apart by their form, so token_type_hint is ignored, as both RFCs allow.

/** RFC 7009. Revoking an access token or a refresh token revokes its whole grant. */
export async function revokeToken(request: HttpRequest, provider: Provider): Promise<HttpResponse> {
  const parameters = readForm(request)
  const client = await authenticateClient(request, parameters, provider)
  const token = parameters.require('token')

  // A disabled user's token must be revoked too, or it would work again when they are enabled.
  const access = await readAccessToken(token, provider).catch(ignoreRefusal)
  // §2.1
  if (access && access.client.id !== client.id) {
    throw refusal('unauthorized_client', 'this token was issued to another client')
  }
  const grant = access?.grant ?? asRefreshToken(token, client, provider)
  // §2.2: a token that is not valid is as good as revoked.
  if (grant) await provider.store.grants.revoke(grant, provider.now())
  return { status: 200 }
}

/** RFC 7662. A client learns about its own tokens; one with the scope `introspect` about any access token. */
export async function introspectToken(request: HttpRequest, provider: Provider): Promise<HttpResponse> {
  const parameters = readForm(request)
  const client = await authenticateClient(request, parameters, provider)
  requireConfidential(client, request)
  const token = parameters.require('token')

  const handle = asRefreshToken(token, client, provider)
  const found = await (handle
    ? describeRefreshToken(handle, client, provider)
    : describeAccessToken(token, client, provider))
  return json({ active: found !== undefined, ...found })
}

async function describeAccessToken(token: string, asker: Client, provider: Provider): Promise<JsonObject | undefined> {
  const bearer = await bearerOf(token, provider).catch((error: unknown) => {
    if (error instanceof OAuthError) addLogContext({ cause: error.cause })
    return ignoreRefusal(error)
  })
  if (!bearer || (bearer.client.id !== asker.id && !hasScope(asker, 'introspect'))) return undefined
  const { basis: _sealed, ...claims } = bearer.claims
  return {
    ...claims,
    authorization_details: detailsStillAllowed(claims.authorization_details, bearer.client),
    scope: bearer.scope.join(' '),
    token_type: tokenTypeOf(bearer.claims),
  }
}

async function describeRefreshToken(
  handle: RefreshHandle,
  client: Client,
  provider: Provider,
): Promise<JsonObject | undefined> {
  if (!client.metadata.grant_types.includes('refresh_token')) return undefined
  const [grant, user] = await Promise.all([provider.store.grants.get(handle), findUser(handle.user_id, provider)])
  const cause = grant?.authentication && whyEnded(heldGrant(grant), user, client, provider.now())
  addLogContext({ cause })
  if (
    cause ||
    !grant ||
    !user ||
    grant.revoked ||
    grant.generation !== handle.generation ||
    grant.expires_at <= provider.now()
  ) {
    return undefined
  }
  return {
    iss: provider.issuer,
    sub: subjectFor(user.id, client, provider.vault),
    client_id: client.id,
    scope: stillAllowed(grant.scope, client).join(' '),
    authorization_details: narrowDetails(grant.details, undefined, client),
    iat: toSeconds(grant.rotated_at),
    exp: toSeconds(grant.expires_at),
  }
}

function asRefreshToken(token: string, client: Client, provider: Provider): RefreshHandle | undefined {
  return refreshHandle.open(clientContext(client, 'refresh_token'), token, provider.vault)
}

/** Ignores the error for an invalid token. Internal and AWS errors are rethrown. */
function ignoreRefusal(error: unknown): undefined {
  if (error instanceof OAuthError) return undefined
  throw error
}

function detailsStillAllowed(details: Detail[] | undefined, client: Client): Detail[] | undefined {
  return details && narrowDetails(JSON.stringify(details), undefined, client)
}
