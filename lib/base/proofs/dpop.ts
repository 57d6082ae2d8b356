import { calculateJwkThumbprint, EmbeddedJWK, type JWTVerifyResult, jwtVerify } from 'jose'
import { ASYMMETRIC_ALGORITHMS } from './algorithms.ts'
import { VerificationError } from './errors.ts'
import { hashOf } from './hashes.ts'
import { jwtProblem } from './structure.ts'

/** How far in the past or the future a proof's `iat` may be. */
const WINDOW_SECONDS = 60

/** The request that a proof must be for. */
export interface DpopTarget {
  method: string
  url: string
  /** The token that the request carries, if it is to a protected resource. */
  accessToken?: string
  algorithms?: string[]
  now?: number
}

export interface DpopProof {
  /** The thumbprint of the proof's key. */
  jkt: string
  /** Identifies the proof, so that a replay can be detected. */
  id: string
  /** When the proof expires and its id can be forgotten, in milliseconds since the Unix epoch. */
  until: number
}

/** Verifies a DPoP proof (RFC 9449 §4.3). The caller must check that it is not a replay. */
export async function verifyDpopProof(jwt: string, target: DpopTarget): Promise<DpopProof> {
  const { method, url, accessToken, algorithms = ASYMMETRIC_ALGORITHMS, now = Date.now() } = target
  const { payload, protectedHeader } = await verifySignature(jwt, algorithms, now)
  const { jti, htm, htu, iat, ath } = payload
  if (typeof jti !== 'string' || jti === '') throw invalid('has no jti claim')
  if (htm !== method) throw invalid(`must have the htm ${method}`)
  if (comparable(htu) !== comparable(url)) throw invalid(`must have the htu ${comparable(url)}`)
  if (iat === undefined || Math.abs(iat - now / 1000) > WINDOW_SECONDS) {
    throw invalid(`must have an iat within ${WINDOW_SECONDS} seconds of now`)
  }
  if (accessToken !== undefined && ath !== hashOf(accessToken))
    throw invalid("must have the access token's hash as ath")

  const jkt = await calculateJwkThumbprint(protectedHeader.jwk ?? {}).catch(() => {
    throw invalid('has a malformed jwk')
  })
  return { jkt, id: hashOf(`${jkt} ${jti}`), until: Math.ceil(iat + WINDOW_SECONDS + 1) * 1000 }
}

async function verifySignature(jwt: string, algorithms: string[], now: number): Promise<JWTVerifyResult> {
  const problem = jwtProblem(jwt)
  if (problem) throw invalid(problem)
  try {
    return await jwtVerify(jwt, EmbeddedJWK, { typ: 'dpop+jwt', algorithms, currentDate: new Date(now) })
  } catch (cause) {
    throw invalid(`must be one dpop+jwt, signed by the public key in its jwk with ${algorithms.join(', ')}`, cause)
  }
}

/** Removes the query and fragment, and normalizes the URL as in RFC 3986 §6.2.2 and §6.2.3. */
function comparable(url: unknown): string | undefined {
  if (typeof url !== 'string' || !URL.canParse(url)) return undefined
  const { origin, pathname } = new URL(url)
  return (
    origin +
    pathname.replace(/%[\da-f]{2}/gi, (encoded) => {
      const character = String.fromCharCode(Number.parseInt(encoded.slice(1), 16))
      return /[\w.~-]/.test(character) ? character : encoded.toUpperCase()
    })
  )
}

function invalid(reason: string, cause?: unknown): VerificationError {
  return new VerificationError(`the DPoP proof ${reason}`, { cause })
}
