import { bearerError } from '../../base/http/bearer-errors.ts'
import { OAuthError, refusal } from '../../base/http/errors.ts'
import { credentials, type HttpRequest } from '../../base/http/request.ts'
import { ASYMMETRIC_ALGORITHMS } from '../../base/proofs/algorithms.ts'
import { type Confirmation, thumbprintOf } from '../../base/proofs/confirmation.ts'
import { verifyDpopProof } from '../../base/proofs/dpop.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import { isPublic } from '../clients/identity.ts'
import { algorithmsFor } from '../clients/profiles.ts'

/** Returns the DPoP key (RFC 9449 §5) or certificate (RFC 8705 §3) that the new access token is bound to. */
export async function consumeTokenBinding(
  request: HttpRequest,
  client: Client,
  provider: Provider,
): Promise<Confirmation | undefined> {
  const { dpop_bound_access_tokens: toKey, tls_client_certificate_bound_access_tokens: toCertificate } = client.metadata
  if (toCertificate && !request.certificate) {
    throw new OAuthError(
      'invalid_request',
      "this client's tokens are bound to its certificate: use the mtls_endpoint_aliases",
    )
  }
  const jkt = await consumeDpopProof(request, client, provider)
  if (toKey && !jkt) throw invalidProof("this client's tokens are bound to its key: send a DPoP header")
  const x5t = toCertificate && request.certificate && thumbprintOf(request.certificate)
  return jkt || x5t ? { ...(jkt && { jkt }), ...(x5t && { 'x5t#S256': x5t }) } : undefined
}

/** RFC 9449 §5, RFC 8705 §4: a client with no credentials has its refresh tokens bound as well. */
export function refreshBindingFor(client: Client, cnf: Confirmation | undefined): Confirmation | undefined {
  return isPublic(client.metadata) ? cnf : undefined
}

/** Consumes the request's DPoP proof, if it has one, and returns the thumbprint of the proof's key. */
export async function consumeDpopProof(
  request: HttpRequest,
  client: Client,
  provider: Provider,
  accessToken?: string,
): Promise<string | undefined> {
  const { method, path, headers, certificate } = request
  if (headers.dpop === undefined) return undefined
  const url = ((certificate && provider.mtlsOrigin) || provider.issuer) + path
  const target = {
    method,
    url,
    accessToken,
    algorithms: algorithmsFor(client, ASYMMETRIC_ALGORITHMS),
    now: provider.now(),
  }
  const { jkt, id, until } = await verifyDpopProof(headers.dpop, target).catch(({ message }: Error) => {
    throw invalidProof(message)
  })
  if (await provider.store.replays.spend(['dpop', id], until, target.now)) return jkt
  throw invalidProof('the DPoP proof has been used before: each needs a new jti')
}

/** Checks proof of possession at a protected resource (RFC 9449 §7 and RFC 8705 §3). */
export async function requirePossession(
  { jkt, 'x5t#S256': x5t }: Confirmation,
  request: HttpRequest,
  client: Client,
  provider: Provider,
): Promise<void> {
  if (x5t && !(request.certificate && thumbprintOf(request.certificate) === x5t)) {
    throw bearerError('invalid_token', 'the access token is bound to a certificate that was not shown')
  }
  const token = credentials(request, 'dpop')
  if (token === undefined) {
    if (jkt) throw bearerError('invalid_token', 'the access token is bound to a key: send it with the DPoP scheme')
    return
  }
  if (!jkt) throw bearerError('invalid_token', 'the access token is bound to no key: send it with the Bearer scheme')
  const shown = await consumeDpopProof(request, client, provider, token)
  if (!shown) throw invalidProof('send a DPoP header')
  if (shown !== jkt) throw bearerError('invalid_token', 'the access token is bound to another key')
}

export function invalidProof(description: string): OAuthError {
  return refusal('invalid_dpop_proof', description)
}
