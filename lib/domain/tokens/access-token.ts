import { type JWTPayload, jwtVerify } from 'jose'
import type { Confirmation } from '../../base/proofs/confirmation.ts'
import { toSeconds } from '../../base/runtime/clock.ts'
import { newId } from '../../base/sealing/handles.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import type { Access } from '../../data/store/grants.ts'
import { type Detail, narrowDetails } from '../clients/details.ts'
import { PROFILES, profileOf } from '../clients/profiles.ts'
import { audienceOf } from '../clients/resources.ts'

const TYPE = 'at+jwt'
const ALGORITHMS = Object.values(PROFILES).map(({ accessTokenAlgorithm }) => accessTokenAlgorithm)

/** The claims that describe a token's subject. */
interface SubjectClaims extends JWTPayload {
  sub: string
  /** Present, with `acr` and `amr`, if and only if the token was issued on behalf of a user. */
  auth_time?: number
  /** The person's authorization, whose revocation ends this token. */
  grant_id?: string
  /** For a token without a user, the client's pairwise sector when it authenticated. No other sector accepts it. */
  sector?: string
  /** The claims that UserInfo returns in addition to those of `scope`. */
  userinfo_claims?: string[]
}

/** RFC 9068 §2.2 */
export interface AccessClaims extends SubjectClaims {
  client_id: string
  scope: string
  authorization_details?: Detail[]
  cnf?: Confirmation
}

/** What a token request says about its access token: which part of the grant it is for, and what it is bound to. */
export interface TokenTerms extends Omit<Access, 'scope'> {
  cnf?: Confirmation
}

export interface AccessTokenResponse {
  access_token: string
  token_type: 'Bearer' | 'DPoP'
  expires_in: number
  scope: string
  authorization_details?: Detail[]
}

export function tokenTypeOf({ cnf }: { cnf?: Confirmation }): AccessTokenResponse['token_type'] {
  return cnf?.jkt ? 'DPoP' : 'Bearer'
}

export async function issueAccessToken(
  subject: SubjectClaims,
  granted: Access,
  terms: TokenTerms,
  client: Client,
  provider: Provider,
): Promise<AccessTokenResponse> {
  const iat = toSeconds(provider.now())
  const expires_in = provider.settings.lifetimes.accessToken
  const allowed = {
    scope: granted.scope.join(' '),
    authorization_details: narrowDetails(granted.details, terms.details, client),
  }
  const claims: AccessClaims = {
    iss: provider.issuer,
    aud: audienceOf(granted.resources, terms.resources, client, provider.issuer),
    iat,
    exp: iat + expires_in,
    jti: newId(),
    ...subject,
    client_id: client.id,
    ...allowed,
    cnf: terms.cnf,
  }
  const access_token = await provider.keyring.sign(TYPE, profileOf(client).accessTokenAlgorithm, claims)
  return { access_token, token_type: tokenTypeOf(terms), expires_in, ...allowed }
}

/** Verifies an access token without checking its audience. */
export async function verifyAccessToken(token: string, provider: Provider): Promise<AccessClaims> {
  const { payload } = await jwtVerify<AccessClaims>(token, (header) => provider.keyring.verificationKey(header), {
    typ: TYPE,
    algorithms: ALGORITHMS,
    issuer: provider.issuer,
    currentDate: new Date(provider.now()),
  })
  return payload
}
