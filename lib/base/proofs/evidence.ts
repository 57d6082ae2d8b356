import { createPublicKey, type JsonWebKey, verify } from 'node:crypto'
import { VerificationError } from './errors.ts'
import { sha256 } from './hashes.ts'

/** The `typ` header of a `user_statement_token`. */
export const STATEMENT_TYPE = 'user-statement+jwt'

/** A WebAuthn assertion, with the data needed to verify it. Its binary members are in base64url. */
export interface PasskeyEvidence {
  /** The name under which the client was shown. */
  client_name: string
  public_key: JsonWebKey
  authenticator_data: string
  client_data_json: string
  signature: string
}

/** What a passkey signs: the text that the user saw, and their answer. */
export interface Signed {
  issuer: string
  client_id: string
  client_name: string
  /** The request's id, so that a signature answers one request only. */
  id: string
  /** Every piece of the client's text, in the order shown. */
  displayed: string[]
  answer: string
}

const FLAGS = { offset: 32, present: 0x01, verified: 0x04 }

/** Builds the WebAuthn challenge. Stored statements must stay verifiable, so a new format needs a new label. */
export function challengeFor({ issuer, client_id, client_name, id, displayed, answer }: Signed): string {
  return sha256(JSON.stringify(['assent-answer-1', issuer, client_id, client_name, id, displayed, answer])).toString(
    'base64url',
  )
}

/**
 * Runs the checks of WebAuthn §7.2 that do not need the provider's records, and returns whether the authenticator
 * verified the user.
 */
export function verifyEvidence(
  evidence: PasskeyEvidence,
  signed: Omit<Signed, 'client_name'>,
): { user_verified: boolean } {
  const { authenticatorData, clientData, signatureHolds } = readEvidence(evidence)
  const { origin, hostname } = new URL(signed.issuer)
  if (!signatureHolds) throw new VerificationError("the passkey's signature is wrong")
  if (clientData.challenge !== challengeFor({ ...signed, client_name: evidence.client_name })) {
    throw new VerificationError('the passkey signed another client, text or answer')
  }
  const forIssuer = clientData.origin === origin && authenticatorData.subarray(0, FLAGS.offset).equals(sha256(hostname))
  if (clientData.type !== 'webauthn.get' || !forIssuer)
    throw new VerificationError('the passkey was not used at the issuer')

  const flags = authenticatorData[FLAGS.offset] ?? 0
  if (!(flags & FLAGS.present)) throw new VerificationError('the passkey was used with nobody present')
  return { user_verified: Boolean(flags & FLAGS.verified) }
}

function readEvidence(evidence: PasskeyEvidence): {
  authenticatorData: Buffer
  clientData: Record<string, unknown>
  signatureHolds: boolean
} {
  try {
    const authenticatorData = Buffer.from(evidence.authenticator_data, 'base64url')
    const json = Buffer.from(evidence.client_data_json, 'base64url')
    const key = createPublicKey({ key: evidence.public_key, format: 'jwk' })
    const data = Buffer.concat([authenticatorData, sha256(json)])
    const signatureHolds = verify('sha256', data, key, Buffer.from(evidence.signature, 'base64url'))
    return { authenticatorData, clientData: { ...JSON.parse(json.toString()) }, signatureHolds }
  } catch (cause) {
    throw new VerificationError('the passkey evidence is malformed', { cause })
  }
}
