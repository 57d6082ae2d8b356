import type { JWTPayload } from 'jose'
import { isJsonObject } from '../../base/http/json.ts'
import { ASYMMETRIC_ALGORITHMS } from '../../base/proofs/algorithms.ts'
import type { ExpiringHandle } from '../../base/sealing/handles.ts'
import type { Provider } from '../../data/context/provider.ts'
import { decryptIfEncrypted } from '../../data/keys/decrypt.ts'
import { CLOCK_SKEW, InvalidJwt, unverifiedClaims } from '../../data/keys/jwt.ts'
import type { Client } from '../../data/store/clients.ts'
import type { User } from '../../data/store/users.ts'
import { HMAC_ALGORITHMS, verifyClientJwt } from '../../domain/clients/jwt.ts'
import { findByMsisdn } from '../../domain/users/find.ts'
import { readOneTimeHint } from '../../domain/users/one-time-hint.ts'
import { findBySubjectIdentifier } from '../../domain/users/subject-identifier.ts'

/** MODRNA's hint token has `iat` and no `exp`. One like that is good for this many seconds. */
const MAX_AGE_WITHOUT_EXP = 3600

/** A user, or a single-use identifier that names one. */
export type Found = User | { once: ExpiringHandle } | undefined

/** A `login_hint_token`: signed by the client or by an issuer that the operator trusts, and perhaps encrypted to us. */
export async function findByHintToken(token: string, client: Client, provider: Provider): Promise<Found> {
  const claims = await verify(await decryptIfEncrypted(token, provider.keyring), client, provider)
  if (claims.MSISDN !== undefined) return findByMsisdn(text(claims.MSISDN), provider)

  const id = claims.sub_id
  if (!isJsonObject(id)) throw new InvalidJwt('must name the user in an MSISDN or sub_id claim')
  const once =
    (id.format ?? id.subject_type) === 'opaque' && typeof id.id === 'string'
      ? readOneTimeHint(id.id, provider)
      : undefined
  if (once) return { once }
  return findBySubjectIdentifier(id, client, provider, (problem) => new InvalidJwt(`has a sub_id ${problem}`))
}

async function verify(jwt: string, client: Client, provider: Provider): Promise<JWTPayload> {
  const { iss = client.id, aud, exp } = unverifiedClaims(jwt)
  if (iss === client.id) {
    // CIBA's own example has only sub_id. No other claim is required, since the client could have sent a login_hint.
    const audience = aud === undefined ? undefined : provider.issuer
    return verifyClientJwt(
      jwt,
      client,
      { algorithms: [...ASYMMETRIC_ALGORITHMS, ...HMAC_ALGORITHMS], audience },
      provider,
    )
  }

  const trusted = provider.settings.hintIssuers.find(({ issuer }) => issuer === iss)
  if (!trusted) throw new InvalidJwt('has an iss that is neither this client nor a trusted hint issuer')
  return provider.partyKeys.verify(jwt, trusted, {
    algorithms: ASYMMETRIC_ALGORITHMS,
    audience: provider.issuer,
    maxTokenAge: exp === undefined ? MAX_AGE_WITHOUT_EXP : undefined,
    clockTolerance: CLOCK_SKEW,
    currentDate: new Date(provider.now()),
  })
}

function text(value: unknown): string {
  if (typeof value === 'string' || Number.isSafeInteger(value)) return String(value)
  throw new InvalidJwt('has an MSISDN that lacks its identifier')
}
