import { isLoopback } from '../../../base/http/addresses.ts'
import { OAuthError, refusal } from '../../../base/http/errors.ts'
import type { JsonObject } from '../../../base/http/json.ts'
import type { Outbound } from '../../../base/http/outbound.ts'
import { validateChanges } from '../../../base/http/validation.ts'
import { ASYMMETRIC_ALGORITHMS } from '../../../base/proofs/algorithms.ts'
import { splitWords } from '../../../base/runtime/text.ts'
import type { Provider } from '../../../data/context/provider.ts'
import { encryptionKeyAmong } from '../../../data/keys/encrypt.ts'
import type { ClientMetadata } from '../../../data/store/clients.ts'
import { ASSERTION_ALGORITHMS } from '../authenticate.ts'
import { isPublic } from '../identity.ts'
import { backchannelOf, CIBA_GRANT, MODRNA_GRANT, PROFILES } from '../profiles.ts'
import { redirectUriProblem } from '../redirect-uris.ts'
import { grantTypesFor } from '../response-types.ts'
import { checkPossession } from './possession-rules.ts'
import { checkProfile } from './profile-rules.ts'
import { invalidMetadata, metadataSchema, type SubmittedMetadata } from './schema.ts'

/** The URLs that Assent will call. */
const CALLED_URLS = [
  'jwks_uri',
  'sector_identifier_uri',
  'backchannel_client_notification_endpoint',
  'client_notification_endpoint',
] as const

export const DEFAULT_SCOPE = 'openid'

/** Applies defaults to submitted metadata, and throws if the result is invalid. */
export function readMetadata(
  submitted: JsonObject,
  { outbound, mtlsOrigin }: Pick<Provider, 'outbound' | 'mtlsOrigin'>,
  stored?: ClientMetadata,
): ClientMetadata {
  const wellFormed = validateChanges(metadataSchema, submitted, stored, 'invalid_client_metadata')
  checkUnusedMembers(wellFormed, stored)
  const metadata = withDefaults(wellFormed)
  checkProfile(metadata)
  checkUrls(metadata, outbound)
  checkKeys(metadata)
  checkEncryption(metadata, 'id_token')
  checkEncryption(metadata, 'userinfo')
  checkPossession(metadata, mtlsOrigin)
  checkPublicClient(metadata)
  checkBrowserFlows(metadata, outbound)
  checkBackchannel(metadata)
  return metadata
}

/** Dynamic Client Registration §2, for members that Assent keeps and does not act on. */
function checkUnusedMembers(submitted: SubmittedMetadata, stored: ClientMetadata | undefined): void {
  const {
    initiate_login_uri: login,
    request_object_encryption_alg: alg,
    request_object_encryption_enc: enc,
  } = submitted
  // The first release allowed plain HTTP on loopback, and a client that has such a URI may keep it.
  if (login && !/^https:/i.test(login) && login !== stored?.initiate_login_uri) {
    throw invalidMetadata('initiate_login_uri must use https')
  }
  if (enc && !alg) throw invalidMetadata('request_object_encryption_enc needs request_object_encryption_alg')
}

function withDefaults(submitted: SubmittedMetadata): ClientMetadata {
  const profile = submitted.profile ?? (submitted.grant_types?.includes(MODRNA_GRANT) ? 'modrna-2017' : 'standard')
  const { backchannelGrant, notificationMode, defaults } = PROFILES[profile]
  const usesBackchannel = notificationMode || submitted.backchannel_token_delivery_mode

  // RFC 7591 §2 defaults to the code flow. That is not forced on a client that shows no sign of using a browser.
  const usesBrowser =
    submitted.grant_types?.includes('authorization_code') ?? (!usesBackchannel || submitted.redirect_uris?.length)
  const response_types = submitted.response_types ?? (usesBrowser ? ['code'] : [])
  const implied = [...response_types.flatMap(grantTypesFor), ...(usesBackchannel ? [backchannelGrant] : [])]
  const grantTypes = new Set(submitted.grant_types ?? implied)
  if (notificationMode && submitted.client_notification_endpoint) grantTypes.add('refresh_token')
  return {
    token_endpoint_auth_method: 'client_secret_basic',
    id_token_signed_response_alg: 'RS256',
    subject_type: 'public',
    ...defaults,
    ...submitted,
    profile,
    grant_types: [...grantTypes],
    response_types,
    scope: splitWords(submitted.scope ?? DEFAULT_SCOPE).join(' '),
  }
}

function checkUrls(metadata: ClientMetadata, outbound: Outbound): void {
  for (const name of CALLED_URLS) {
    const url = metadata[name]
    const problem = url !== undefined && outbound.urlProblem(url)
    if (problem) throw invalidMetadata(`${name} ${problem}`)
  }
}

function checkKeys(metadata: ClientMetadata): void {
  const { jwks, jwks_uri, token_endpoint_auth_method: method, token_endpoint_auth_signing_alg: alg } = metadata
  // RFC 7591 §2
  if (jwks && jwks_uri) throw invalidMetadata('send jwks or jwks_uri, not both')
  if (alg && !ASSERTION_ALGORITHMS[method]?.includes(alg)) {
    throw invalidMetadata(`token_endpoint_auth_signing_alg ${alg} does not go with ${method}`)
  }
  if (jwks || jwks_uri) return
  if (method === 'private_key_jwt') throw invalidMetadata('private_key_jwt needs jwks or jwks_uri')
  if (metadata.backchannel_authentication_request_signing_alg) {
    throw invalidMetadata('backchannel_authentication_request_signing_alg needs jwks or jwks_uri')
  }
  if (ASYMMETRIC_ALGORITHMS.includes(metadata.request_object_signing_alg ?? '')) {
    throw invalidMetadata('request_object_signing_alg needs jwks or jwks_uri')
  }
}

/** Dynamic Client Registration §2 */
function checkEncryption(metadata: ClientMetadata, response: 'id_token' | 'userinfo'): void {
  const name = `${response}_encrypted_response` as const
  const alg = metadata[`${name}_alg`]
  if (!alg && metadata[`${name}_enc`]) throw invalidMetadata(`${name}_enc needs ${name}_alg`)
  if (alg && !metadata.jwks_uri && !encryptionKeyAmong(metadata.jwks?.keys ?? [], alg)) {
    throw invalidMetadata(`${name}_alg needs a jwks_uri, or jwks with a key for ${alg}`)
  }
}

/** RFC 6749 §4.4 and CIBA §7.1: grants that involve no browser require client authentication. */
function checkPublicClient(metadata: ClientMetadata): void {
  if (isPublic(metadata) && (backchannelOf(metadata) || metadata.grant_types.includes('client_credentials'))) {
    throw invalidMetadata('token_endpoint_auth_method none allows neither client_credentials nor backchannel requests')
  }
}

function checkBrowserFlows(metadata: ClientMetadata, outbound: Outbound): void {
  const { response_types, grant_types, redirect_uris = [], post_logout_redirect_uris = [] } = metadata
  const lacking = response_types.flatMap(grantTypesFor).find((grant) => !grant_types.includes(grant))
  if (lacking) throw invalidMetadata(`these response_types need ${lacking} in grant_types`)
  if (response_types.length > 0 && redirect_uris.length === 0) {
    throw refusal('invalid_redirect_uri', 'redirect_uris is required, unless grant_types has no browser flow')
  }

  // Dynamic Client Registration §2: a web client's implicit flow may not use plain HTTP, unless Assent does too.
  const strict = grant_types.includes('implicit') && metadata.application_type !== 'native'
  for (const uri of redirect_uris) {
    const problem =
      redirectUriProblem(uri, metadata) ?? (strict && isLoopback(new URL(uri)) && outbound.urlProblem(uri))
    if (problem) throw new OAuthError('invalid_redirect_uri', `each of redirect_uris ${problem}`)
  }
  for (const uri of post_logout_redirect_uris) {
    const problem = redirectUriProblem(uri, metadata)
    if (problem) throw invalidMetadata(`each of post_logout_redirect_uris ${problem}`)
  }
  if (metadata.require_signed_request_object && metadata.request_object_signing_alg === 'none') {
    throw invalidMetadata('require_signed_request_object does not go with request_object_signing_alg none')
  }
}

/** CIBA §4 */
function checkBackchannel(metadata: ClientMetadata): void {
  const { profile, grant_types, backchannel_token_delivery_mode: mode } = metadata
  const { backchannelGrant, notificationMode } = PROFILES[profile]
  const foreign = [CIBA_GRANT, MODRNA_GRANT].find((grant) => grant !== backchannelGrant && grant_types.includes(grant))
  if (foreign) throw invalidMetadata(`the profile ${profile} uses the grant type ${backchannelGrant}, not ${foreign}`)

  if (notificationMode) {
    const implied = metadata.client_notification_endpoint ? 'push' : 'poll'
    if ((mode ?? implied) === implied && !metadata.backchannel_client_notification_endpoint) return
    throw invalidMetadata(`the profile ${profile} pushes if client_notification_endpoint is registered, and else polls`)
  }

  const granted = grant_types.includes(backchannelGrant)
  if (granted && !mode) throw invalidMetadata('backchannel_token_delivery_mode is required: poll, ping or push')
  if (!granted && (mode === 'poll' || mode === 'ping')) {
    throw invalidMetadata(`a ${mode} client needs ${backchannelGrant} in grant_types`)
  }
  if ((mode === 'ping' || mode === 'push') && !metadata.backchannel_client_notification_endpoint) {
    throw invalidMetadata(`a ${mode} client needs backchannel_client_notification_endpoint`)
  }
}

/** Forms and generated clients send a member that has no value as an empty string, which counts as left out. */
export function withoutBlanks(submitted: JsonObject): JsonObject {
  return Object.fromEntries(
    Object.entries(submitted).filter(([, value]) => typeof value !== 'string' || value.trim() !== ''),
  )
}
