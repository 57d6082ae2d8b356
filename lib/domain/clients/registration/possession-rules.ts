import { splitWords } from '../../../base/runtime/text.ts'
import type { ClientMetadata } from '../../../data/store/clients.ts'
import { CERTIFICATE_NAMES, usesCertificate } from '../certificate.ts'
import { invalidMetadata } from './schema.ts'

/** RFC 8705 §2 and §3.4, and RFC 9449 §5.2. */
export function checkPossession(metadata: ClientMetadata, mtlsOrigin: string | undefined): void {
  const { token_endpoint_auth_method: method, tls_client_certificate_bound_access_tokens: toCertificate } = metadata
  if (!mtlsOrigin && (usesCertificate(method) || toCertificate)) {
    const member = toCertificate ? 'tls_client_certificate_bound_access_tokens' : method
    throw invalidMetadata(`${member} needs mutual TLS, which this provider has not been configured with`)
  }

  const names = CERTIFICATE_NAMES.filter((member) => metadata[member])
  if (method === 'tls_client_auth' && names.length !== 1) {
    throw invalidMetadata(`tls_client_auth needs exactly one of ${CERTIFICATE_NAMES.join(', ')}`)
  }
  if (method !== 'tls_client_auth' && names.length > 0)
    throw invalidMetadata(`${names[0]} goes only with tls_client_auth`)
  if (
    method === 'self_signed_tls_client_auth' &&
    !metadata.jwks_uri &&
    !metadata.jwks?.keys.some(({ x5c }) => x5c?.[0])
  ) {
    throw invalidMetadata('self_signed_tls_client_auth needs a jwks_uri, or jwks with the certificate as x5c')
  }

  const tokenInBrowser = metadata.response_types.some((type) => splitWords(type).includes('token'))
  if (tokenInBrowser && (toCertificate || metadata.dpop_bound_access_tokens)) {
    throw invalidMetadata(
      'an access token from the authorization endpoint cannot be bound: take token out of response_types',
    )
  }
}
