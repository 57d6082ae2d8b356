import { createPublicKey, type KeyObject } from 'node:crypto'
import type { Members, PublicJwk } from './self-issued-forms.ts'

const MIN_RSA_BITS = 2048
/** The sender chooses the key, so this limits how much work a verification can take. */
const MAX_RSA_BITS = 8192
/** RFC 7518 §6.2.2 and §6.3.2 */
const PRIVATE_MEMBERS = ['d', 'p', 'q', 'dp', 'dq', 'qi', 'oth']

export interface SubjectKey {
  publicKey: KeyObject
  jwk: PublicJwk
  /** Core §7.5 and Standard draft 13 §5.5, step 4. The algorithm comes from the key, never from the token's header. */
  alg: 'RS256' | 'ES256'
}

/** Creates the error to throw. `reason` completes a sentence about the key, such as "holds a private key". */
type Refuse = (reason: string) => Error

export function acceptKey(publicKey: KeyObject, refuse: Refuse): SubjectKey {
  const { modulusLength = 0, publicExponent, namedCurve } = publicKey.asymmetricKeyDetails ?? {}
  const isRsa = publicKey.asymmetricKeyType === 'rsa'
  if (isRsa) {
    // RFC 7518 §3.3
    if (modulusLength < MIN_RSA_BITS) throw refuse(`is an RSA key of fewer than ${MIN_RSA_BITS} bits`)
    if (modulusLength > MAX_RSA_BITS) throw refuse(`is an RSA key of more than ${MAX_RSA_BITS} bits`)
    // Anyone can sign for an exponent of 1. Also, `user_id` hashes `mod` and `exp` with no separator. If any exponent
    // were allowed, an attacker could split the same string at another point, and get the same subject with a modulus
    // that may be easy to factor.
    if (publicExponent !== 65537n) throw refuse('is an RSA key whose exponent is not 65537')
  } else if (namedCurve !== 'prime256v1') {
    throw refuse('is neither an RSA nor a P-256 key')
  }
  return { publicKey, jwk: publicKey.export({ format: 'jwk' }) as PublicJwk, alg: isRsa ? 'RS256' : 'ES256' }
}

export function importKey(members: Members, refuse: Refuse): SubjectKey {
  // Whoever has seen such a token can sign as its subject.
  if (PRIVATE_MEMBERS.some((name) => name in members)) throw refuse('holds a private key')
  const key = acceptKey(parseKey(members, refuse), refuse)
  // RFC 7638 §7: the subject is a hash of the encoded key, so only one encoding is allowed. Node accepts padding too.
  if (Object.entries(key.jwk).some(([name, value]) => members[name] !== value)) {
    throw refuse('is not in canonical base64url')
  }
  return key
}

function parseKey(members: Members, refuse: Refuse): KeyObject {
  try {
    return createPublicKey({ key: members, format: 'jwk' })
  } catch {
    throw refuse('is not a well-formed public key')
  }
}
