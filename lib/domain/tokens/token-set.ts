import type { JWTPayload } from 'jose'
import type { ErrorCode } from '../../base/http/errors.ts'
import { refusal } from '../../base/http/errors.ts'
import type { RequestParameters } from '../../base/http/parameters.ts'
import type { HttpRequest } from '../../base/http/request.ts'
import { tokenHash } from '../../base/proofs/hashes.ts'
import { SECOND, toSeconds } from '../../base/runtime/clock.ts'
import { refreshHandle } from '../../base/sealing/handles.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import type { Authorization, CodeTerms } from '../../data/store/grants.ts'
import type { User } from '../../data/store/users.ts'
import { clientContext } from '../clients/identity.ts'
import { profileOf } from '../clients/profiles.ts'
import { subjectFor } from '../users/subjects.ts'
import { type AccessTokenResponse, issueAccessToken, type TokenTerms } from './access-token.ts'
import { releaseClaims, stillAllowed } from './claims.ts'
import { issueIdToken } from './id-token.ts'

export interface TokenSet extends AccessTokenResponse {
  id_token?: string
  refresh_token?: string
}

/** An authorization, with the current records of its user and its client. */
export interface Granted {
  authorization: Authorization
  user: User
  client: Client
}

/** A request at the token endpoint, from a client that has authenticated. */
export interface TokenRequest {
  http: HttpRequest
  parameters: RequestParameters
  client: Client
  terms: TokenTerms
  idempotencyKey?: string
}

export interface TokenOptions {
  terms: TokenTerms
  /** Which refresh token of the grant's family to include, if any. */
  generation?: number
  /** More claims for the ID token, given the refresh token that goes with it; or false for no ID token. */
  idClaims?: ((refresh_token: string | undefined) => JWTPayload) | false
}

/** Keeps only what the client may have now, because its registration can change while a request or a code waits. */
export function limitToClient<Granted extends Authorization>(
  authorization: Granted,
  client: Client,
  code: ErrorCode = 'access_denied',
): Granted {
  const scope = stillAllowed(authorization.scope, client)
  // CAMARA ties the scopes to their purpose, so there a part of them will not do.
  const isTooLittle = profileOf(client).purposes ? scope.length < authorization.scope.length : scope.length === 0
  if (isTooLittle) throw refusal(code, 'the client is no longer registered for the whole scope of this grant')
  return { ...authorization, scope }
}

export function isOffline({ scope }: Authorization): boolean {
  return scope.includes('offline_access')
}

/** When a grant ends whose first tokens are issued now. */
export function grantExpiry(authorization: Authorization, { settings: { lifetimes }, now }: Provider): number {
  return now() + (isOffline(authorization) ? lifetimes.refreshToken : lifetimes.accessToken) * SECOND
}

/** Stores an authorization as a grant, for its code or its refresh tokens. This function is idempotent. */
export function storeGrant(
  authorization: Authorization & { code?: CodeTerms },
  expires_at: number,
  provider: Provider,
): Promise<void> {
  return provider.store.grants.create({ ...authorization, generation: 0, rotated_at: provider.now(), expires_at })
}

/** Signs the tokens for what a person allowed. It stores nothing, so a set that is never handed out does no harm. */
export async function issueTokenSet(
  granted: Granted,
  { terms, generation, idClaims }: TokenOptions,
  provider: Provider,
): Promise<TokenSet> {
  const { user_id, id, scope } = granted.authorization
  const refresh_token =
    generation === undefined
      ? undefined
      : refreshHandle.seal(clientContext(granted.client, 'refresh_token'), { user_id, id, generation }, provider.vault)

  const access = await accessTokenFor(granted, terms, provider)
  if (idClaims === false || !scope.includes('openid')) return { ...access, refresh_token }

  const claims = { at_hash: tokenHash(access.access_token), ...idClaims?.(refresh_token) }
  return { ...access, refresh_token, id_token: await idTokenFor(granted, claims, provider) }
}

export function accessTokenFor(
  { authorization, client }: Granted,
  terms: TokenTerms,
  provider: Provider,
): Promise<AccessTokenResponse> {
  const { user_id, id, claims } = authorization
  const subject = {
    sub: subjectFor(user_id, client, provider.vault),
    ...authenticationClaims(authorization),
    grant_id: id,
    userinfo_claims: claims?.userinfo.length ? claims.userinfo : undefined,
  }
  return issueAccessToken(subject, authorization, terms, client, provider)
}

export function idTokenFor(
  { authorization, user, client }: Granted,
  more: JWTPayload,
  provider: Provider,
): Promise<string> {
  // Core §5.4: a scope's claims are at UserInfo, and come in the ID token only if no access token can fetch them.
  const isAtUserInfo = (more.at_hash || more.c_hash) && !client.metadata.id_token_scope_claims
  const scope = isAtUserInfo ? [] : authorization.scope
  const personal = releaseClaims(user, client, { scope, named: authorization.claims?.id_token }, provider.vault)
  return issueIdToken({ ...personal, ...authenticationClaims(authorization), ...more }, client, provider)
}

function authenticationClaims({ authentication: { at, acr, amr } }: Authorization): JWTPayload {
  return { auth_time: toSeconds(at), acr, amr }
}
