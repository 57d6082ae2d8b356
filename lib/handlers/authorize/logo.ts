import { OAuthError } from '../../base/http/errors.ts'
import { imageResponse } from '../../base/http/image.ts'
import { OutboundError } from '../../base/http/outbound.ts'
import type { HttpRequest } from '../../base/http/request.ts'
import { pathParameter } from '../../base/http/request.ts'
import type { HttpResponse } from '../../base/http/response.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Client } from '../../data/store/clients.ts'
import { findClient } from '../../domain/clients/find.ts'
import { takeAnonymousQuota } from './anonymous-quota.ts'

/** A client's `logo_uri`, served from here so that no page loads anything from another host. */
export async function serveClientLogo(request: HttpRequest, provider: MessagingProvider): Promise<HttpResponse> {
  const client = await findClient(pathParameter(request, 'client_id'), provider)
  const url = client?.metadata.logo_uri
  // A failure is cached too, as an empty file: anyone can ask for a logo, and should not cause a request each time.
  const load = async (owner: Client, from: string): Promise<Buffer> => {
    await takeAnonymousQuota('logos', owner, request.sourceIp, provider)
    return provider.outbound.get(from, 'image/*').catch((error: unknown) => {
      if (error instanceof OutboundError) return Buffer.alloc(0)
      throw error
    })
  }
  const image = url && imageResponse(await provider.logos.get(url, () => load(client, url)))
  if (!image) throw new OAuthError('not_found', 'this client has no logo_uri that gives an image of at most 64 KB')
  return image
}
