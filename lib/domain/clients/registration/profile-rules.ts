import type { OAuthError } from '../../../base/http/errors.ts'
import { splitWords } from '../../../base/runtime/text.ts'
import type { ClientMetadata, ProfileName } from '../../../data/store/clients.ts'
import { PROFILES } from '../profiles.ts'
import { isPurpose } from '../scopes.ts'
import { invalidMetadata } from './schema.ts'

export function isRestrictive(profile: ProfileName): boolean {
  return Object.keys(PROFILES[profile].allowed).length > 0
}

/** Refuses metadata that breaks its profile, and names the rule. */
export function checkProfile(metadata: ClientMetadata): void {
  const { allowed, boundTokens, httpsRedirects, purposes } = PROFILES[metadata.profile]
  const broken = (rule: string): OAuthError => invalidMetadata(`the profile ${metadata.profile} requires ${rule}`)

  for (const [member, values] of Object.entries(allowed)) {
    const held = [metadata[member as keyof ClientMetadata]].flat()
    if (held.every((value) => values.some((one) => one === value))) continue
    throw broken(`${member} to be ${values.filter((value) => value !== undefined).join(' or ')}`)
  }
  if (boundTokens && !metadata.dpop_bound_access_tokens && !metadata.tls_client_certificate_bound_access_tokens) {
    throw broken('tls_client_certificate_bound_access_tokens or dpop_bound_access_tokens to be true')
  }
  // FAPI 1.0 Part 1 §5.2.2
  if (httpsRedirects && metadata.redirect_uris?.some((uri) => !/^https:/i.test(uri))) {
    throw broken('each of redirect_uris to use https')
  }
  const asksPeople = metadata.backchannel_token_delivery_mode || metadata.response_types.length > 0
  if (purposes && asksPeople && !splitWords(metadata.scope).some(isPurpose)) {
    throw broken('scope to hold a purpose, such as dpv:FraudPreventionAndDetection')
  }
}
