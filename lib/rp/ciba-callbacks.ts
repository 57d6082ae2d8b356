import type { KeyObject } from 'node:crypto'
import { type CryptoKey, compactDecrypt, createLocalJWKSet, errors, type JWTPayload, jwtVerify } from 'jose'
import { SIGNING_ALGORITHMS } from '../base/proofs/algorithms.ts'
import { tokenHash } from '../base/proofs/hashes.ts'
import {
  type BearerCheck,
  type Callback,
  type CallbackChecks,
  type CallbackError,
  callbackError,
  fetchKeys,
  type Members,
  readBody,
  requireBearer,
  requireParties,
  requireString,
} from './callback.ts'
import { VerificationError } from './errors.ts'

const AUTH_REQ_ID = 'urn:openid:params:jwt:claim:auth_req_id'
const RT_HASH = 'urn:openid:params:jwt:claim:rt_hash'
/** How far the provider's clock may differ from ours, in seconds. */
const CLOCK_SKEW = 30

interface PushChecks extends CallbackChecks {
  /**
   * Your private key, if the client registered `id_token_encrypted_response_alg`.
   *
   * @default - The ID token is expected to be signed and not encrypted.
   */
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
  | (CallbackError & { tokens?: undefined; claims?: undefined })
)

/**
 * Verifies a CIBA ping callback (CIBA §10.2). A ping only says that the result is ready: fetch it from the token
 * endpoint.
 *
 * @example
 * ```ts
 * import { verifyPing } from 'assent/rp'
 *
 * async function handlePing(request: Request, notificationTokens: Map<string, string>) {
 *   const callback = { authorization: request.headers.get('authorization'), body: await request.text() }
 *   const { auth_req_id } = await verifyPing(callback, { tokenFor: (id) => notificationTokens.get(id) })
 *   return auth_req_id
 * }
 * ```
 *
 * @throws {VerificationError} If the body is malformed, or the bearer token is not the one for this request.
 */
export async function verifyPing(callback: Callback, check: BearerCheck): Promise<{ auth_req_id: string }> {
  const auth_req_id = requireString(readBody(callback).auth_req_id, 'auth_req_id')
  await requireBearer(callback, auth_req_id, check)
  return { auth_req_id }
}

/**
 * Verifies a CIBA push callback (CIBA §10.3.1 and §12), and returns its tokens and the ID token's claims. A denial or
 * a timeout is also a valid callback, so it is returned with `error` and without `tokens`.
 *
 * @example
 * ```ts
 * import { verifyPush } from 'assent/rp'
 *
 * async function handlePush(request: Request, notificationTokens: Map<string, string>) {
 *   const callback = { authorization: request.headers.get('authorization'), body: await request.text() }
 *   const result = await verifyPush(callback, {
 *     issuer: 'https://id.example.com',
 *     client_id: 'shop',
 *     tokenFor: (id) => notificationTokens.get(id),
 *   })
 *   console.log(result.tokens ? `Approved by ${result.claims.sub}` : `Not approved: ${result.error}`)
 * }
 * ```
 *
 * @throws {VerificationError} If the body is malformed, the bearer token is wrong, or the ID token is invalid or does
 * not match the request and the tokens.
 * @throws {TypeError} If `issuer` or `client_id` is missing.
 * @throws {Error} If the provider's keys cannot be fetched. Respond with a 5xx status, and Assent will retry.
 */
export async function verifyPush(callback: Callback, checks: PushChecks): Promise<Push> {
  requireParties(checks)
  const { auth_req_id } = await verifyPing(callback, checks)
  const body = readBody(callback)
  if (body.error !== undefined) return { auth_req_id, ...callbackError(body.error, body.error_description) }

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
    access_token: requireString(access_token, 'access_token'),
    token_type: requireString(token_type, 'token_type'),
    id_token: requireString(id_token, 'id_token'),
    ...(refresh_token !== undefined && { refresh_token: requireString(refresh_token, 'refresh_token') }),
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
  // jose's audience check would also accept a token that lists other audiences.
  const [audience, ...others] = [payload.aud].flat()
  if (audience !== client_id || others.length > 0) throw new VerificationError('the ID token is for another client')
  return payload
}
