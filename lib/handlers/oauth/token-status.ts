import { readForm } from '../../base/http/body.ts'
import { OAuthError } from '../../base/http/errors.ts'
import type { JsonObject } from '../../base/http/json.ts'
import type { HttpRequest } from '../../base/http/request.ts'
import { type HttpResponse, json } from '../../base/http/response.ts'
import { toSeconds } from '../../base/runtime/clock.ts'
import { type Handle, openHandle } from '../../base/sealing/handles.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import { authenticateClient, requireConfidential } from '../../domain/clients/authenticate.ts'
import { narrowDetails } from '../../domain/clients/details.ts'
import { heldBy } from '../../domain/clients/identity.ts'
import { hasScope } from '../../domain/clients/scopes.ts'
import { tokenTypeOf } from '../../domain/tokens/access-token.ts'
import { bearerOf, readAccessToken } from '../../domain/tokens/bearer.ts'
import { stillAllowed } from '../../domain/tokens/claims.ts'
import { findUser } from '../../domain/users/find.ts'
import { subjectFor } from '../../domain/users/subjects.ts'

// The two kinds of token are told apart by their form, so token_type_hint is ignored, as both RFCs allow.

/** RFC 7009. Either kind of token takes its whole grant with it. */
export async function revokeToken(request: HttpRequest, op: Provider): Promise<HttpResponse> {
  const parameters = readForm(request)
  const client = await authenticateClient(request, parameters, op)
  const token = parameters.require('token')

  // A disabled user's token must be revoked too, or it would work again when they are enabled.
  const access = await readAccessToken(token, op).catch(ignoreRefusal)
  // §2.1
  if (access && access.client.id !== client.id) {
    throw new OAuthError('unauthorized_client', 'this token was issued to another client')
  }
  const grant = access?.grant ?? asRefreshToken(token, client, op)
  // §2.2: a token that is not valid is as good as revoked.
  if (grant) await op.store.grants.revoke(grant, op.now())
  return { status: 200 }
}

/** RFC 7662. A client learns about its own tokens; one with the scope `introspect` about any access token. */
export async function introspectToken(request: HttpRequest, op: Provider): Promise<HttpResponse> {
  const parameters = readForm(request)
  const client = await authenticateClient(request, parameters, op)
  requireConfidential(client)
  const token = parameters.require('token')

  const handle = asRefreshToken(token, client, op)
  const found = await (handle ? describeRefreshToken(handle, client, op) : describeAccessToken(token, client, op))
  return json({ active: found !== undefined, ...found })
}

async function describeAccessToken(token: string, asker: Client, op: Provider): Promise<JsonObject | undefined> {
  const bearer = await bearerOf(token, op).catch(ignoreRefusal)
  if (!bearer || (bearer.client.id !== asker.id && !hasScope(asker, 'introspect'))) return undefined
  return { ...bearer.claims, scope: bearer.scope.join(' '), token_type: tokenTypeOf(bearer.claims) }
}

async function describeRefreshToken(handle: Handle, client: Client, op: Provider): Promise<JsonObject | undefined> {
  if (!client.metadata.grant_types.includes('refresh_token')) return undefined
  const [grant, user] = await Promise.all([op.store.grants.get(handle), findUser(handle.user_id, op)])
  if (!grant || !user || grant.revoked || grant.generation !== handle.number || grant.expires_at <= op.now()) {
    return undefined
  }
  return {
    iss: op.issuer,
    sub: subjectFor(user.id, client, op.vault),
    client_id: client.id,
    scope: stillAllowed(grant.scope, client).join(' '),
    authorization_details: narrowDetails(grant.details, undefined, client),
    iat: toSeconds(grant.rotated_at),
    exp: toSeconds(grant.expires_at),
  }
}

function asRefreshToken(token: string, client: Client, op: Provider): Handle | undefined {
  return openHandle(heldBy(client, 'refresh_token'), token, op.vault)
}

/** A token that is refused is no error here. A fault of ours or AWS's is. */
function ignoreRefusal(fault: unknown): undefined {
  if (fault instanceof OAuthError) return undefined
  throw fault
}
