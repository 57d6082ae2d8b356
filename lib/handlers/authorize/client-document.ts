import { OAuthError, refusal } from '../../base/http/errors.ts'
import { parseJsonObject } from '../../base/http/json.ts'
import { OutboundError } from '../../base/http/outbound.ts'
import type { HttpRequest } from '../../base/http/request.ts'
import { addLogContext } from '../../base/runtime/log.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Client } from '../../data/store/clients.ts'
import { isAllowedDocument, withAllowedScope } from '../../domain/clients/document-policy.ts'
import { takeAnonymousQuota } from './anonymous-quota.ts'

const MAX_KILOBYTES = 5
/** Anyone can make up more ids and hosts, so all documents share one quota. */
const ALL_DOCUMENTS = { id: 'documents' }

/** Returns the client whose id is the URL of its metadata (draft-ietf-oauth-client-id-metadata-document). */
export async function fetchDocumentClient(
  url: string,
  request: HttpRequest,
  provider: MessagingProvider,
): Promise<Client> {
  const problem = idProblem(url, provider)
  if (problem) throw invalidClient(`client_id ${problem}`)
  addLogContext({ client_id: url })
  const client = await provider.clientDocuments.get(url, () => download(url, request, provider))
  return withAllowedScope(client, provider.settings)
}

function idProblem(url: string, { settings, outbound }: MessagingProvider): string | undefined {
  if (!isAllowedDocument(url, settings)) return 'names no known client, and its host is not in clientIdDocuments'
  const { href, pathname, username, password } = new URL(url)
  if (pathname === '/' || username || password || url.includes('#')) {
    return 'must be a URL with a path, and with no fragment or credentials'
  }
  if (href !== url)
    return 'must be a URL in its normal form, with no dot segments, default port or capitals in its host'
  return outbound.urlProblem(url)
}

async function download(url: string, { sourceIp }: HttpRequest, provider: MessagingProvider): Promise<Client> {
  await takeAnonymousQuota('documents', ALL_DOCUMENTS, sourceIp, provider)
  // Loaded lazily, because no other request to this function validates a registration.
  const { readClientDocument } = await import('../../domain/clients/registration/document.ts')
  try {
    const body = await provider.outbound.get(url, 'application/json', MAX_KILOBYTES)
    return readClientDocument(url, parseJsonObject(body, 'the document'), provider)
  } catch (error) {
    if (error instanceof OutboundError) throw invalidClient(`the client's metadata document ${error.message}`)
    if (!(error instanceof OAuthError)) throw error
    const description = `the client's metadata document is not valid: ${error.message}`
    throw new OAuthError('invalid_client', description, { status: 400 })
  }
}

/**
 * Stores the client for the other functions, which never fetch its document. This waits until a person has allowed the
 * client something, so that an anonymous caller can store nothing.
 */
export async function storeDocumentClient(
  url: string,
  request: HttpRequest,
  provider: MessagingProvider,
): Promise<void> {
  await provider.store.documentClients.save(
    await provider.clientDocuments.get(url, () => download(url, request, provider)),
  )
}

function invalidClient(description: string): OAuthError {
  return refusal('invalid_client', description, { status: 400 })
}
