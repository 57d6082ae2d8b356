import { OAuthError } from '../../base/http/errors.ts'
import { missing, RequestParameters } from '../../base/http/parameters.ts'
import { SECOND } from '../../base/runtime/clock.ts'
import { splitWords } from '../../base/runtime/text.ts'
import type { Provider } from '../../data/context/provider.ts'
import { checkJwt } from '../../data/keys/jwt.ts'
import type { Client } from '../../data/store/clients.ts'
import type { Access } from '../../data/store/grants.ts'
import { acrValuesOrDefault, readAccess } from '../../domain/clients/access.ts'
import { invalidDetails } from '../../domain/clients/details.ts'
import { isDocumentUrl, isPublic } from '../../domain/clients/identity.ts'
import { profileOf } from '../../domain/clients/profiles.ts'
import { PROMPTS, RESPONSE_TYPES, toResponseType } from '../../domain/clients/response-types.ts'
import { verifyIdTokenHint } from '../../domain/tokens/id-token.ts'
import { draftMember, readClaimsRequest, type WantedClaims } from './claims-request.ts'
import { MAX_STATE, type ReturnAddress } from './response.ts'

const MAX_PARAMETER = 512

/** An authentication request that has passed every check that does not involve the user. */
export interface AuthorizationRequest extends ReturnAddress, Access {
  client_id: string
  /** The PAR request that it came from. */
  par_id?: string
  response_type: string[]
  /** The client did not send `offline_access`. Its profile added that scope. */
  offline_implied?: boolean
  claims: WantedClaims
  nonce?: string
  code_challenge?: string
  dpop_jkt?: string
  prompt: string[]
  /** The person must have signed in at or after this time. */
  not_before: number
  /** The `sub` of the ID token that came as a hint. */
  hinted?: string
  /** The `sub` that the claims request insists on. */
  subject?: string
  login_hint?: string
  acr: { values: string[]; essential: boolean }
  ui_locales: string[]
}

/** Core §3.1.2.2. Unknown parameters are ignored, and so is `display`: every page fits every screen. */
export async function readAuthorizationRequest(
  parameters: RequestParameters,
  address: ReturnAddress,
  client: Client,
  provider: Provider,
): Promise<AuthorizationRequest> {
  parameters.bounded('state', MAX_STATE)
  const response_type = readResponseType(parameters, client)
  requireUsableMode(parameters, address)
  if (parameters.has('registration'))
    throw new OAuthError('registration_not_supported', 'use the registration_endpoint')

  const access = readAccess(parameters, client, provider.issuer, { allowsPlainOAuth: response_type.join() === 'code' })
  if (access.details && (!response_type.includes('code') || response_type.includes('token'))) {
    throw invalidDetails('goes only with the response types code and code id_token')
  }
  // Core §11: only a code leads to a refresh token.
  const scope = access.scope.filter((name) => name !== 'offline_access' || response_type.includes('code'))
  const prompt = readPrompt(parameters)
  const { wanted, subject, acr } = readClaimsRequest(parameters, client)
  if (parameters.has('claims') && !scope.includes('openid')) {
    throw new OAuthError('invalid_request', 'claims needs the scope openid')
  }
  const requested = acrValuesOrDefault(parameters.bounded('acr_values', MAX_PARAMETER), client)
  return {
    ...address,
    client_id: client.id,
    response_type,
    ...access,
    // An authorization that names no API is valid for any, which is too much for a client that nobody has vetted.
    resources: access.resources ?? (isDocumentUrl(client.id) ? [provider.issuer] : undefined),
    scope,
    offline_implied:
      scope.includes('offline_access') && !splitWords(parameters.get('scope')).includes('offline_access'),
    claims: wanted,
    // Core §3.2.2.1 and §3.3.2.11: the nonce ties an ID token sent through the browser to the client's session.
    nonce:
      parameters.bounded('nonce', MAX_PARAMETER) ?? (response_type.includes('id_token') ? missing('nonce') : undefined),
    code_challenge: response_type.includes('code') ? readCodeChallenge(parameters, client) : undefined,
    dpop_jkt: readHash(parameters, 'dpop_jkt'),
    prompt,
    not_before: Math.max(0, provider.now() - (prompt.includes('login') ? 0 : readMaxAge(parameters, client) * SECOND)),
    hinted: await hintedSubject(parameters, client, provider),
    subject,
    login_hint: parameters.bounded('login_hint', MAX_PARAMETER),
    acr: acr ?? { values: requested, essential: false },
    ui_locales: splitWords(parameters.bounded('ui_locales', MAX_PARAMETER)),
  }
}

function readResponseType(parameters: RequestParameters, client: Client): string[] {
  const type = toResponseType(parameters.require('response_type'))
  if (!type)
    throw new OAuthError('unsupported_response_type', `response_type must be one of ${RESPONSE_TYPES.join(', ')}`)
  requireResponseType(type, client)
  return splitWords(type)
}

export function requireResponseType(type: string, { metadata }: Client): void {
  if (!metadata.response_types.some((registered) => toResponseType(registered) === type)) {
    throw new OAuthError('unauthorized_client', `this client is not registered for the response_type ${type}`)
  }
}

function requireUsableMode(parameters: RequestParameters, { response_mode }: ReturnAddress): void {
  if ((parameters.get('response_mode') ?? response_mode) === response_mode) return
  throw new OAuthError('invalid_request', 'response_mode must be fragment or form_post, or query for a code alone')
}

/** Core §3.1.2.1 */
function readPrompt(parameters: RequestParameters): string[] {
  const prompt = splitWords(parameters.get('prompt'))
  if (!prompt.every((value) => PROMPTS.some((known) => known === value))) {
    throw new OAuthError('invalid_request', `prompt may hold only ${PROMPTS.join(', ')}`)
  }
  if (prompt.includes('none') && prompt.length > 1)
    throw new OAuthError('invalid_request', 'prompt none goes with no other value')
  return prompt
}

/** In seconds. */
function readMaxAge(parameters: RequestParameters, client: Client): number {
  const inDraft = new RequestParameters([['max_age', draftMember(parameters, client, 'id_token', 'max_age')]])
  const sent = inDraft.numeral('max_age') ?? parameters.numeral('max_age')
  if (sent === undefined) return client.metadata.default_max_age ?? Number.POSITIVE_INFINITY
  if (!/^\d+$/.test(sent)) throw new OAuthError('invalid_request', 'max_age must be a whole number of seconds')
  return Number(sent)
}

/** RFC 7636 §4.4.1, RFC 9700 §2.1.1 */
function readCodeChallenge(parameters: RequestParameters, client: Client): string | undefined {
  const method = parameters.get('code_challenge_method')
  if (!parameters.has('code_challenge')) {
    if (profileOf(client).pkceRequired) missing('code_challenge')
    if (!method && !isPublic(client.metadata)) return undefined
    throw new OAuthError(
      'invalid_request',
      'code_challenge is required of a public client, and with code_challenge_method',
    )
  }
  if (method !== 'S256') throw new OAuthError('invalid_request', 'code_challenge_method must be S256')
  return readHash(parameters, 'code_challenge')
}

function readHash(parameters: RequestParameters, name: string): string | undefined {
  const hash = parameters.get(name)
  if (hash === undefined || /^[\w-]{43}$/.test(hash)) return hash
  throw new OAuthError('invalid_request', `${name} must be a SHA-256 hash in base64url, without padding`)
}

/** Returns the subject of the ID token hint. The `id_token` member of a 2012 request object is not a hint. */
async function hintedSubject(
  parameters: RequestParameters,
  client: Client,
  provider: Provider,
): Promise<string | undefined> {
  const hint = profileOf(client)
    .idTokenHints.map((name) => parameters.raw(name))
    .find((value) => typeof value === 'string')
  if (hint === undefined) return undefined
  const { sub } = await checkJwt(
    () => verifyIdTokenHint(hint, client.id, provider),
    ({ message }) => new OAuthError('invalid_request', `id_token_hint ${message}`),
  )
  return sub
}
