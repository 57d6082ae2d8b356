import { createPublicKey, type KeyObject } from 'node:crypto'
import { SignJWT } from 'jose'
import { Refusal, readAsk, readClientId, readParameters, refuseRepeats, type SelfIssuedAsk } from './self-issued-ask.ts'
import { formNamed, ISSUER, type Members, withoutIdentity } from './self-issued-forms.ts'
import { acceptKey } from './self-issued-keys.ts'
import { withRequestObject } from './self-issued-object.ts'
import { encodeParameters } from './self-issued-request.ts'
import { MAX_TOKEN_AGE, MAX_TOKEN_LENGTH } from './self-issued-token.ts'

/** What `approve` returns when the user agrees. */
export interface SelfIssuedApproval {
  /** A private RSA or P-256 key. Keep a separate one for each client, because Core §7.1 promises pairwise subjects. */
  key: KeyObject
  /**
   * The claims that the user agrees to share with this client.
   *
   * @default {}
   */
  claims?: Members
}

/**
 * Answers an `openid://` request as the user's self-issued provider. It returns the URL to open, which is the client's
 * redirect URI with an ID token or an error in the fragment.
 *
 * `approve` is called only for a valid request. It returns nothing to decline.
 *
 * @example
 * ```ts
 * import type { KeyObject } from 'node:crypto'
 * import { answerSelfIssuedRequest } from 'assent/rp'
 *
 * function answer(url: string, key: KeyObject, userAgrees: (client: string) => Promise<boolean>) {
 *   return answerSelfIssuedRequest(url, async ({ client_id }) =>
 *     (await userAgrees(client_id)) ? { key, claims: { name: 'Example Customer' } } : undefined,
 *   )
 * }
 * ```
 *
 * @throws {VerificationError} If the request is not an `openid:` URL, is too long, or has no redirect URI that is safe
 * to use.
 * @throws {TypeError} If `key` is not a supported private key.
 * @throws {RangeError} If the claims make the ID token longer than 16,384 characters.
 */
export async function answerSelfIssuedRequest(
  url: string,
  approve: (ask: SelfIssuedAsk) => SelfIssuedApproval | undefined | Promise<SelfIssuedApproval | undefined>,
): Promise<string> {
  let parameters = readParameters(url)
  const clientId = readClientId(parameters)
  // Core §3.2.2.5 and §3.2.2.6: both a token and an error are returned with the state.
  const redirect = (outcome: Record<string, string>): string =>
    `${clientId}#${encodeParameters({ ...outcome, state: parameters.get('state') ?? undefined })}`

  try {
    refuseRepeats(parameters)
    parameters = await withRequestObject(parameters, clientId)
    const ask = readAsk(parameters, clientId)
    const approval = await approve(ask)
    if (!approval) throw new Refusal('access_denied', 'the person declined')
    return redirect({ id_token: await issueToken(ask, approval) })
  } catch (error) {
    if (error instanceof Refusal) return redirect({ error: error.code, error_description: error.message })
    throw error
  }
}

/** Core §7.4 and Standard draft 13 §5.4 */
async function issueToken(ask: SelfIssuedAsk, { key, claims = {} }: SelfIssuedApproval): Promise<string> {
  if (key?.type !== 'private') throw new TypeError('key must be a private KeyObject')
  const { jwk, alg } = acceptKey(createPublicKey(key), (reason) => new TypeError(`key ${reason}`))
  const form = formNamed(ask.form)
  const subject = await form.subjectOf(jwk)
  // Core §3.1.2.2: only the user named in the hint may get a token.
  if (ask.subject !== undefined && ask.subject !== subject) {
    throw new Refusal('login_required', 'the person is not the one in the hint')
  }
  // Core §3.1.2.1: max_age requires auth_time, which only the caller knows.
  if (ask.max_age !== undefined && typeof claims.auth_time !== 'number') {
    throw new Refusal('login_required', 'the time of authentication is not known')
  }

  const now = Math.floor(Date.now() / 1000)
  const token = await new SignJWT({
    ...withoutIdentity(claims),
    iss: ISSUER,
    [form.subjectClaim]: subject,
    aud: ask.client_id,
    nonce: ask.nonce,
    exp: now + MAX_TOKEN_AGE,
    iat: now,
    [form.keyClaim]: form.writeKey(jwk),
  })
    .setProtectedHeader({ alg })
    .sign(key)
  if (token.length > MAX_TOKEN_LENGTH) {
    throw new RangeError(`the claims make the ID token longer than ${MAX_TOKEN_LENGTH} characters`)
  }
  return token
}
