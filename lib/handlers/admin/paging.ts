import { readQuery } from '../../base/http/body.ts'
import { OAuthError } from '../../base/http/errors.ts'
import type { HttpRequest } from '../../base/http/request.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Directory, Entry } from '../../data/store/directory.ts'

export const PAGE = { usual: 50, largest: 100 }

/** One page of users or clients, and the cursor to the next, which is null after the last. */
export async function readPage<Item extends Entry>(
  request: HttpRequest,
  directory: Directory<Item>,
  provider: Provider,
): Promise<{ items: Item[]; cursor: string | null }> {
  const query = readQuery(request)
  const limit = Number(query.get('limit') ?? PAGE.usual)
  if (!Number.isInteger(limit) || limit < 1 || limit > PAGE.largest) {
    throw new OAuthError('invalid_request', `limit must be a whole number from 1 to ${PAGE.largest}`)
  }

  const context = ['cursor', directory.kind] as const
  const cursor = query.get('cursor')
  const after = cursor && provider.vault.open(context, cursor)?.toString()
  if (cursor && !after) throw new OAuthError('invalid_request', 'cursor is not one that this list gave out')

  const { items, next } = await directory.list(limit, after)
  return { items, cursor: next ? provider.vault.seal(context, next) : null }
}
