import { errors, type JWTPayload, type JWTVerifyOptions, jwtVerify } from 'jose'
import { HOUR, SECOND, toSeconds } from '../../base/runtime/clock.ts'
import type { Provider } from '../../data/context/provider.ts'
import { CLOCK_SKEW, headerOf, InvalidJwt } from '../../data/keys/jwt.ts'
import type { Client } from '../../data/store/clients.ts'
import { algorithmsFor, profileOf } from './profiles.ts'
import { secretsOf } from './secrets.ts'

export const HMAC_ALGORITHMS = ['HS256', 'HS384', 'HS512']

/** The longest that a single-use JWT may live, and so the longest that its `jti` is remembered. */
export const MAX_JWT_LIFETIME = HOUR

type Checks = JWTVerifyOptions & { algorithms: string[] }

/** Verifies a JWT that the client signed with its key or, where `algorithms` allows, with its secret. */
export async function verifyClientJwt(
  jwt: string,
  client: Client,
  checks: Checks,
  provider: Provider,
): Promise<JWTPayload> {
  const algorithms = algorithmsFor(client, checks.algorithms)
  const options = { ...checks, algorithms, clockTolerance: CLOCK_SKEW, currentDate: new Date(provider.now()) }
  const { alg } = headerOf(jwt)
  if (!algorithms.includes(alg)) throw new InvalidJwt(`must be signed with ${algorithms.join(', ')}`)
  if (!HMAC_ALGORITHMS.includes(alg)) return provider.partyKeys.verify(jwt, client.metadata, options)

  const [secret, previous] = secretsOf(client, provider)
  if (!secret) throw new InvalidJwt('is signed with a secret, and this client has none')
  const { payload } = await jwtVerify(jwt, Buffer.from(secret), options).catch((error: unknown) => {
    if (previous && error instanceof errors.JWSSignatureVerificationFailed)
      return jwtVerify(jwt, Buffer.from(previous), options)
    throw error
  })
  return payload
}

/** Refuses a JWT that is from the future, or that lives longer than the client's profile allows. */
export function requireTimely(claims: JWTPayload, client: Client, provider: Provider): void {
  requireNotFromFuture(claims, provider)
  const { exp = 0, iat = toSeconds(provider.now()) + CLOCK_SKEW } = claims
  const { jwtLifetime } = profileOf(client)
  if (jwtLifetime && exp - iat > jwtLifetime) throw new InvalidJwt(`must live at most ${jwtLifetime} seconds`)
}

export function requireNotFromFuture({ iat = 0 }: JWTPayload, provider: Provider): void {
  if (iat > toSeconds(provider.now()) + CLOCK_SKEW) throw new InvalidJwt('was issued in the future')
}

/** Records a verified JWT as used, so that a replay is rejected. */
export async function spendJwt(
  { jti, exp = 0 }: JWTPayload,
  use: string,
  client: Client,
  provider: Provider,
): Promise<void> {
  if (typeof jti !== 'string' || jti === '') throw new InvalidJwt('has no jti claim')
  const now = provider.now()
  if ((exp - CLOCK_SKEW) * SECOND > now + MAX_JWT_LIFETIME) throw new InvalidJwt('must expire within 60 minutes')
  if (!(await provider.store.replays.spend([use, client.id, jti], Math.ceil(exp + CLOCK_SKEW + 1) * SECOND, now))) {
    throw new InvalidJwt('has been used before: each needs a new jti')
  }
}
