import { createPublicKey, type JsonWebKey } from 'node:crypto'
import { verifyAuthenticationResponse, verifyRegistrationResponse } from '@simplewebauthn/server'
import { isoCBOR } from '@simplewebauthn/server/helpers'
import type { Passkey } from '../../data/store/users.ts'
import type { Assertion, Attestation } from './credentials.ts'
import { ALGORITHMS, ES256 } from './options.ts'

// The library and its certificate parsers are large, so this module is imported on demand. Each function throws if any
// check fails.

type Cbor = Map<string | number, Parameters<typeof isoCBOR.encode>[0]>

const RSA_BITS = { least: 2048, most: 4096 }

export interface Expected {
  challenge: string
  issuer: string
}

export interface Checked {
  verified: boolean
  /** It can be copied to the person's other devices. */
  synced: boolean
  counter: number
}

function expectations({ challenge, issuer }: Expected): {
  expectedChallenge: string
  expectedOrigin: string
  expectedRPID: string
  requireUserVerification: false
} {
  const { origin, hostname } = new URL(issuer)
  return {
    expectedChallenge: challenge,
    expectedOrigin: origin,
    expectedRPID: hostname,
    requireUserVerification: false,
  }
}

function bytes(base64url: string): Uint8Array<ArrayBuffer> {
  return new Uint8Array(Buffer.from(base64url, 'base64url'))
}

/** WebAuthn §7.1 */
export async function checkAttestation(
  { id, clientDataJSON, attestationObject }: Attestation,
  expected: Expected,
): Promise<Checked & Pick<Passkey, 'id' | 'public_key'>> {
  // Any make of authenticator is accepted, so the attestation certificate is dropped unread. Verifying it would fetch
  // the URLs in it, which is an SSRF risk.
  const authData = isoCBOR.decodeFirst<Cbor>(bytes(attestationObject)).get('authData')
  const bare: Cbor = new Map([
    ['fmt', 'none'],
    ['attStmt', new Map()],
    ['authData', authData],
  ] as [string, Cbor | string][])
  const response = { clientDataJSON, attestationObject: Buffer.from(isoCBOR.encode(bare)).toString('base64url') }

  const { registrationInfo: info } = await verifyRegistrationResponse({
    response: { id, rawId: id, type: 'public-key', clientExtensionResults: {}, response },
    supportedAlgorithmIDs: ALGORITHMS,
    ...expectations(expected),
  })
  if (info?.credential.id !== id) throw new Error('the attestation is of another credential')
  const public_key = Buffer.from(info.credential.publicKey).toString('base64url')
  requireSoundKey(public_key)
  return {
    id,
    public_key,
    verified: info.userVerified,
    synced: info.credentialDeviceType === 'multiDevice',
    counter: info.credential.counter,
  }
}

/**
 * The library checks only the key's `alg`. Evidence from a key on another curve or of another size would either fail to
 * verify or prove nothing.
 */
function requireSoundKey(public_key: string): void {
  const alg = isoCBOR.decodeFirst<Cbor>(bytes(public_key)).get(3)
  const { namedCurve, modulusLength = 0 } =
    createPublicKey({ key: toJwk({ public_key }), format: 'jwk' }).asymmetricKeyDetails ?? {}
  const sound =
    alg === ES256 ? namedCurve === 'prime256v1' : modulusLength >= RSA_BITS.least && modulusLength <= RSA_BITS.most
  if (!sound) throw new Error('the key does not fit its algorithm')
}

/** WebAuthn §7.2. The caller compares the counter, which takes a conditional write. */
export async function checkAssertion(
  { id, ...response }: Assertion,
  passkey: Passkey,
  expected: Expected,
): Promise<Checked> {
  const { verified, authenticationInfo: info } = await verifyAuthenticationResponse({
    response: { id, rawId: id, type: 'public-key', clientExtensionResults: {}, response },
    credential: { id, publicKey: bytes(passkey.public_key), counter: 0 },
    ...expectations(expected),
  })
  if (!verified) throw new Error('the signature is wrong')
  return { verified: info.userVerified, synced: info.credentialDeviceType === 'multiDevice', counter: info.newCounter }
}

/** Converts a COSE key to a JWK. RFC 9053 §7.1.1 and RFC 8230 §4 define the numeric labels. */
export function toJwk({ public_key }: Pick<Passkey, 'public_key'>): JsonWebKey {
  const key = isoCBOR.decodeFirst<Cbor>(bytes(public_key))
  const member = (label: number): string => Buffer.from(key.get(label) as Uint8Array).toString('base64url')
  return key.get(1) === 2
    ? { kty: 'EC', crv: 'P-256', x: member(-2), y: member(-3) }
    : { kty: 'RSA', n: member(-1), e: member(-2) }
}
