import { type JWTPayload, jwtVerify } from 'jose'
import type { Confirmation } from '../../base/proofs/confirmation.ts'
import { SECOND, toSeconds } from '../../base/runtime/clock.ts'
import { newId } from '../../base/sealing/handles.ts'
import type { Vault } from '../../base/sealing/vault.ts'
import type { Provider } from '../../data/context/provider.ts'
import { wellFormed } from '../../data/keys/jwt.ts'
import type { Basis, Credential } from '../../data/store/basis.ts'
import type { Client } from '../../data/store/clients.ts'
import type { Access } from '../../data/store/grants.ts'
import { type Detail, narrowDetails } from '../clients/details.ts'
import { PROFILES, profileOf } from '../clients/profiles.ts'
import { audienceOf } from '../clients/resources.ts'
import type { Held } from '../lifecycle/standing.ts'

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
  /** The token's basis. It is sealed, because in the clear it would let pairwise clients recognise a user. */
  basis?: string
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
  granted: Access & { basis?: Basis; notAfter?: number },
  terms: TokenTerms,
  client: Client,
  provider: Provider,
): Promise<AccessTokenResponse> {
  const iat = toSeconds(provider.now())
  const expires_in = Math.min(
    provider.settings.lifetimes.accessToken,
    toSeconds(granted.notAfter ?? Number.POSITIVE_INFINITY) - iat,
  )
  const allowed = {
    scope: granted.scope.join(' '),
    authorization_details: narrowDetails(granted.details, terms.details, client),
  }
  const jti = newId()
  const claims: AccessClaims = {
    iss: provider.issuer,
    aud: audienceOf(granted.resources, terms.resources, client, provider.issuer),
    iat,
    exp: iat + expires_in,
    jti,
    ...subject,
    client_id: client.id,
    ...allowed,
    cnf: terms.cnf,
    basis: sealBasis(granted.basis ?? {}, jti, provider.vault),
  }
  const access_token = await provider.keyring.sign(TYPE, profileOf(client).accessTokenAlgorithm, claims)
  return { access_token, token_type: tokenTypeOf(terms), expires_in, ...allowed }
}

/** Verifies an access token without checking its audience. */
export async function verifyAccessToken(token: string, provider: Provider): Promise<AccessClaims> {
  const { payload } = await jwtVerify<AccessClaims>(
    wellFormed(token),
    (header) => provider.keyring.verificationKey(header),
    {
      typ: TYPE,
      algorithms: ALGORITHMS,
      issuer: provider.issuer,
      currentDate: new Date(provider.now()),
    },
  )
  return payload
}

/** Describes a verified access token for the checks in domain/lifecycle. */
export function heldToken({ basis: sealed, grant_id, client_id, auth_time = 0 }: AccessClaims, vault: Vault): Held {
  const [, user, client, credential, device] = sealed ? vault.reveal(['basis'], sealed).trim().split(' ') : []
  const basis = {
    user_revision: Number(user ?? 0),
    client_revision: Number(client ?? 0),
    credential: (credential || undefined) as Credential | undefined,
    device,
  }
  // `auth_time` is in whole seconds, so the person may have signed in at the very end of that second.
  return { kind: grant_id ? 'grant' : 'client_token', basis, client_id, authenticated_at: (auth_time + 1) * SECOND - 1 }
}

/** Sealing is deterministic and keeps the length. The `jti` and the padding make every token's basis look unrelated. */
function sealBasis(
  { user_revision = 0, client_revision = 0, credential, device }: Basis,
  jti: string,
  vault: Vault,
): string {
  const fields = [jti.slice(0, 12), user_revision, client_revision, credential, device].join(' ')
  return vault.seal(['basis'], fields.padEnd(72))
}
