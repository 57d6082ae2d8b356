import type { KeyObject } from 'node:crypto'
import { type CryptoKey, compactDecrypt, createLocalJWKSet, errors, type JWTPayload, jwtVerify } from 'jose'
import { SIGNING_ALGORITHMS } from '../base/proofs/algorithms.ts'
import { tokenHash } from '../base/proofs/hashes.ts'
import {
  type BearerCheck,
  type Callback,
  type CallbackChecks,
  fetchKeys,
  type Members,
  type PushedError,
  pushedError,
  readBody,
  requireBearer,
  requireParties,
  requireText,
} from './callback.ts'
import { VerificationError } from './errors.ts'

const AUTH_REQ_ID = 'urn:openid:params:jwt:claim:auth_req_id'
const RT_HASH = 'urn:openid:params:jwt:claim:rt_hash'
/** In seconds. */
const CLOCK_SKEW = 30

interface PushChecks extends CallbackChecks {
  /** The private key, for a client that registered `id_token_encrypted_response_alg`. */
  decryptionKey?: CryptoKey | KeyObject
}

interface Tokens {
  access_token: string
  token_type: string
  id_token: string
  refresh_token?: string
  expires_in?: number
  scope?: string
}

type IdClaims = JWTPayload & { sub: string; acr?: string; amr?: string[]; auth_time?: number }

type Push = { auth_req_id: string } & (
  | { tokens: Tokens; claims: IdClaims; error?: undefined }
  | (PushedError & { tokens?: undefined; claims?: undefined })
)

/** CIBA §10.2. A ping says that there is a result to fetch, and not what it is. */
export async function verifyPing(callback: Callback, check: BearerCheck): Promise<{ auth_req_id: string }> {
  const auth_req_id = requireText(readBody(callback).auth_req_id, 'auth_req_id')
  await requireBearer(callback, auth_req_id, check)
  return { auth_req_id }
}

/** CIBA §10.3.1 and §12. A denial is a good callback too, so it is returned, with `error` and without `tokens`. */
export async function verifyPush(callback: Callback, checks: PushChecks): Promise<Push> {
  requireParties(checks)
  const { auth_req_id } = await verifyPing(callback, checks)
  const body = readBody(callback)
  if (body.error !== undefined) return { auth_req_id, ...pushedError(body.error, body.error_description) }

  const tokens = readTokens(body)
  const claims = await verifyIdToken(tokens.id_token, checks).catch((cause: unknown) => {
    throw cause instanceof errors.JOSEError
      ? new VerificationError(`the ID token is not valid: ${cause.message}`, { cause })
      : cause
  })
  if (claims[AUTH_REQ_ID] !== auth_req_id) throw new VerificationError('the ID token is for another request')
  if (claims.at_hash !== tokenHash(tokens.access_token))
    throw new VerificationError('the ID token is for another access token')
  if (claims[RT_HASH] !== (tokens.refresh_token && tokenHash(tokens.refresh_token)))
    throw new VerificationError('the ID token is for another refresh token')
  return { auth_req_id, tokens, claims }
}

function readTokens({ access_token, token_type, id_token, refresh_token, expires_in, scope }: Members): Tokens {
  return {
    access_token: requireText(access_token, 'access_token'),
    token_type: requireText(token_type, 'token_type'),
    id_token: requireText(id_token, 'id_token'),
    ...(refresh_token !== undefined && { refresh_token: requireText(refresh_token, 'refresh_token') }),
    ...(typeof expires_in === 'number' && { expires_in }),
    ...(typeof scope === 'string' && { scope }),
  }
}

/** Core §3.1.3.7 */
async function verifyIdToken(token: string, { issuer, client_id, decryptionKey }: PushChecks): Promise<IdClaims> {
  const signed = decryptionKey ? (await compactDecrypt(token, decryptionKey)).plaintext : token
  const { payload } = await jwtVerify<IdClaims>(signed, createLocalJWKSet(await fetchKeys(issuer)), {
    issuer,
    typ: 'JWT',
    algorithms: [...SIGNING_ALGORITHMS],
    requiredClaims: ['sub', 'iat', 'exp'],
    clockTolerance: CLOCK_SKEW,
  })
  // jose's own check would let other audiences stand beside this one.
  const [audience, ...others] = [payload.aud].flat()
  if (audience !== client_id || others.length > 0) throw new VerificationError('the ID token is for another client')
  return payload
}
