import { isLoopback } from '../../../base/http/addresses.ts'
import { type Outbound, OutboundError } from '../../../base/http/outbound.ts'
import { splitWords } from '../../../base/runtime/text.ts'
import type { Client, ClientMetadata } from '../../../data/store/clients.ts'
import { backchannelOf } from '../profiles.ts'
import { isClaimableByAnyApp } from '../redirect-uris.ts'
import { invalidMetadata } from './schema.ts'

const NO_PROOF =
  'a pairwise client must prove its host: by https redirect_uris, by a push endpoint, or by a jwks_uri whose key it signs with'

/**
 * Returns the sector of a pairwise client. Any client in a host's sector can recognise that host's users, so a client
 * joins it only if every flow that it can use proves that it controls the host. Any other client gets a sector of its
 * own, or is rejected if it is self-registering (Core §8.1, CIBA §4).
 */
export async function sectorOf(
  { id, registered }: Pick<Client, 'id' | 'registered'>,
  metadata: ClientMetadata,
  outbound: Outbound,
): Promise<string | undefined> {
  const flowUrls = provenUrlsOf(metadata, outbound)
  const urls = flowUrls.filter((url) => url !== undefined)
  const document = metadata.sector_identifier_uri
  if (document) await requireListed([...urls, ...(metadata.redirect_uris ?? [])], document, outbound)
  if (metadata.subject_type !== 'pairwise') return undefined

  const [host, ...others] = new Set((document ? [document] : urls).map(hostOf))
  const proven = urls.length === flowUrls.length
  if (urls.length > 0 && proven && others.length === 0) return host
  if (registered && !proven) throw invalidMetadata(NO_PROOF)
  if (registered && others.length > 0)
    throw invalidMetadata('a pairwise client on several hosts needs a sector_identifier_uri')
  return `client:${id}`
}

/** For each flow that the client can use, returns the URL that the flow proves the client controls, if any. */
function provenUrlsOf(metadata: ClientMetadata, outbound: Outbound): (string | undefined)[] {
  const { jwks_uri, grant_types, scope, backchannel_authentication_request_signing_alg: signsRequests } = metadata
  const authenticatesByKey = ['private_key_jwt', 'self_signed_tls_client_auth'].includes(
    metadata.token_endpoint_auth_method,
  )

  // Only its owner receives what is sent to a redirect URI. Loopback has no owner, unless Assent is on it too.
  const redirectUris = metadata.response_types.length > 0 ? (metadata.redirect_uris ?? []) : []
  const flowUrls = redirectUris.map((uri) => {
    const ownerless = isClaimableByAnyApp(uri, metadata) || (isLoopback(new URL(uri)) && outbound.urlProblem(uri))
    return ownerless ? undefined : uri
  })

  // CIBA §4: in push mode, tokens reach only the endpoint's owner. In the other modes the client proves that it holds a
  // key published at its jwks_uri.
  const backchannel = backchannelOf(metadata)
  if (backchannel?.mode === 'push') flowUrls.push(backchannel.endpoint)
  else if (backchannel) flowUrls.push(authenticatesByKey || signsRequests ? jwks_uri : undefined)

  // An answer to a question also identifies its user, and the client credentials grant proves control of no URL.
  if (grant_types.includes('client_credentials') && splitWords(scope).includes('question')) {
    flowUrls.push(authenticatesByKey ? jwks_uri : undefined)
  }
  return flowUrls
}

/** Dynamic Client Registration §5 */
async function requireListed(urls: string[], documentUrl: string, outbound: Outbound): Promise<void> {
  const listed = await outbound.getJson(documentUrl).catch((error: unknown) => {
    throw error instanceof OutboundError ? invalidMetadata(`sector_identifier_uri ${error.message}`) : error
  })
  if (!Array.isArray(listed)) throw invalidMetadata('sector_identifier_uri must give a JSON array of URLs')
  const absent = urls.find((url) => !listed.includes(url))
  if (absent) throw invalidMetadata(`the document at sector_identifier_uri does not list ${absent}`)
}

function hostOf(url: string): string {
  return new URL(url).hostname
}
