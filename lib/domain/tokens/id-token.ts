import { type JWTPayload, jwtVerify } from 'jose'
import { SIGNING_ALGORITHMS } from '../../base/proofs/algorithms.ts'
import { DAY, toSeconds } from '../../base/runtime/clock.ts'
import type { Provider } from '../../data/context/provider.ts'
import { decryptIfEncrypted } from '../../data/keys/decrypt.ts'
import { encryptTo } from '../../data/keys/encrypt.ts'
import { wellFormed } from '../../data/keys/jwt.ts'
import type { Client } from '../../data/store/clients.ts'

const TYPE = 'JWT'
/** CIBA §14: an ID token has usually expired long before it comes back as a hint. */
const HINT_GRACE = 30 * DAY

/** Core §2, signed and then, if the client registered for that, encrypted. */
export async function issueIdToken(claims: JWTPayload, { id, metadata }: Client, provider: Provider): Promise<string> {
  const iat = toSeconds(provider.now())
  const payload = { ...claims, iss: provider.issuer, aud: id, iat, exp: iat + provider.settings.lifetimes.idToken }
  const signed = await provider.keyring.sign(TYPE, metadata.id_token_signed_response_alg, payload)
  const { id_token_encrypted_response_alg: alg, id_token_encrypted_response_enc: enc } = metadata
  return alg ? encryptTo(metadata, signed, { alg, enc, nested: true }, provider.partyKeys) : signed
}

export interface IdTokenHint {
  sub: string
  aud: string
  auth_time: number
}

/** Verifies an ID token that Assent issued, to `client_id` if set. Core §3.1.2.1 allows it to be encrypted to us. */
export async function verifyIdTokenHint(
  token: string,
  client_id: string | undefined,
  provider: Provider,
  { acceptExpired = true } = {},
): Promise<IdTokenHint> {
  const { payload } = await jwtVerify<IdTokenHint>(
    wellFormed(await decryptIfEncrypted(token, provider.keyring)),
    (header) => provider.keyring.verificationKey(header, { orRetired: true }),
    {
      typ: TYPE,
      algorithms: [...SIGNING_ALGORITHMS],
      issuer: provider.issuer,
      audience: client_id,
      clockTolerance: acceptExpired ? toSeconds(HINT_GRACE) : 0,
      currentDate: new Date(provider.now()),
    },
  )
  return payload
}
