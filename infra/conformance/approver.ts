import { PATHS } from '../../lib/base/http/paths.ts'
import type { AdminApi } from '../admin/admin-api.ts'
import type { Item } from '../admin/requests.ts'
import { jsonReply, type Listening, serve } from '../local/servers.ts'

/**
 * Plays the person's phone in CIBA. The suite calls `?sub=…&action=allow` or `deny`, and this answers that user's
 * newest request through the authenticator API.
 */
export function startApprover(api: AdminApi): Promise<Listening> {
  return serve(async (request) => {
    const query = new URL(request.url ?? '/', 'http://localhost').searchParams
    const { requests } = await api.call('GET', `${PATHS.inbox}?sub=${encodeURIComponent(query.get('sub') ?? '')}`)
    const newest = (requests as Item[]).at(-1)
    if (!newest) return jsonReply({ error: 'The user has no pending request.' }, 404)
    const decision = query.get('action') === 'allow' ? 'approve' : 'deny'
    return jsonReply(await api.call('POST', PATHS.inboxRequest, newest.id, { decision }))
  })
}
