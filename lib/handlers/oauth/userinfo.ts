import { randomUUID } from 'node:crypto'
import { bearerError } from '../../base/http/bearer-errors.ts'
import { isForm, readForm, readQuery } from '../../base/http/body.ts'
import { OAuthError } from '../../base/http/errors.ts'
import { RequestParameters } from '../../base/http/parameters.ts'
import type { HttpRequest } from '../../base/http/request.ts'
import { type HttpResponse, json, withHeaders } from '../../base/http/response.ts'
import { INTERACTION_ID } from '../../base/http/serve.ts'
import type { Provider } from '../../data/context/provider.ts'
import { encryptTo } from '../../data/keys/encrypt.ts'
import type { Client } from '../../data/store/clients.ts'
import type { Claims } from '../../data/store/users.ts'
import { nameOf } from '../../domain/clients/identity.ts'
import { profileOf } from '../../domain/clients/profiles.ts'
import { releaseClaims } from '../../domain/tokens/claims.ts'
import { authorizeCaller } from '../../domain/tokens/guard.ts'

/** The UserInfo endpoint: Core §5.3. */
export function readUserInfo(request: HttpRequest, provider: Provider): Promise<HttpResponse> {
  return release(request, provider).catch((error: unknown) => {
    // FAPI 1.0 Part 1 §6.2.1. An invalid token may not identify a client, so every error gets an interaction id.
    if (error instanceof OAuthError) error.headers[INTERACTION_ID] = randomUUID()
    throw error
  })
}

async function release(request: HttpRequest, provider: Provider): Promise<HttpResponse> {
  const form = request.method === 'POST' && isForm(request) ? readForm(request) : new RequestParameters([])
  const { client, user, scope, claims } = await authorizeCaller(request, 'openid', provider, form.get('access_token'))
  if (!user) throw new Error('a token with the scope openid has no user')
  if (profileOf(client).schemaRequired && form.over(readQuery(request)).get('schema') !== 'openid') {
    throw bearerError('invalid_schema', 'send schema=openid')
  }
  // OpenID Connect Standard draft 13 §9: the person can see who read their data.
  await provider.store.activity.record(user.id, { type: 'userinfo_read', at: provider.now(), ...nameOf(client) })
  const released = releaseClaims(user, client, { scope, named: claims.userinfo_claims }, provider.vault)
  const response = await respond(released, client, provider)
  return profileOf(client).interactionIds ? withHeaders(response, { [INTERACTION_ID]: randomUUID() }) : response
}

/** Core §5.3.2. A signed response has no `typ` or `exp`, so it cannot be mistaken for a token. */
async function respond(claims: Claims, { id, metadata }: Client, provider: Provider): Promise<HttpResponse> {
  const { userinfo_encrypted_response_alg: alg, userinfo_encrypted_response_enc: enc } = metadata
  const signing = metadata.userinfo_signed_response_alg
  if (!signing && !alg) return json(claims)

  const addressed = { ...claims, iss: provider.issuer, aud: id }
  const inner = signing ? await provider.keyring.sign(undefined, signing, addressed) : JSON.stringify(addressed)
  const body = alg
    ? await encryptTo(metadata, inner, { alg, enc, nested: Boolean(signing) }, provider.partyKeys)
    : inner
  return { status: 200, headers: { 'content-type': 'application/jwt' }, body }
}
