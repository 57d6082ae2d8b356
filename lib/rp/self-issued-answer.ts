import { createPublicKey, type KeyObject } from 'node:crypto'
import { SignJWT } from 'jose'
import { Refusal, readAsk, readClientId, readParameters, type SelfIssuedAsk } from './self-issued-ask.ts'
import { formNamed, ISSUER, type Members, withoutIdentity } from './self-issued-forms.ts'
import { acceptKey } from './self-issued-keys.ts'
import { encodeParameters } from './self-issued-request.ts'
import { MAX_TOKEN_AGE, MAX_TOKEN_LENGTH } from './self-issued-token.ts'

export interface SelfIssuedApproval {
  /** A private RSA or P-256 key. Core §7.1 promises pairwise subjects, so keep one for each client. */
  key: KeyObject
  /** What the person agrees to tell this client. */
  claims?: Members
}

/**
 * Acts as a person's own provider, and gives the URL to open: the client's, with a token or an error in the fragment.
 * `approve` is called only for a valid request, and declines by returning nothing.
 */
export async function answerSelfIssuedRequest(
  url: string,
  approve: (ask: SelfIssuedAsk) => SelfIssuedApproval | undefined | Promise<SelfIssuedApproval | undefined>,
): Promise<string> {
  const parameters = readParameters(url)
  const clientId = readClientId(parameters)
  // Core §3.2.2.5 and §3.2.2.6: either outcome carries the state.
  const redirect = (outcome: Record<string, string>): string =>
    `${clientId}#${encodeParameters({ ...outcome, state: parameters.get('state') ?? undefined })}`

  try {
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
  // Core §3.1.2.2: no token for anyone but the person in the hint.
  if (ask.subject !== undefined && ask.subject !== subject) {
    throw new Refusal('login_required', 'the person is not the one in the hint')
  }
  // Core §3.1.2.1: max_age calls for auth_time, which only the caller knows.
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
