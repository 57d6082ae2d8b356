import { html } from 'hono/html'
import type { OAuthError } from '../base/http/errors.ts'
import type { HttpRequest } from '../base/http/request.ts'
import { type HttpResponse, withHeaders } from '../base/http/response.ts'
import { noticePage } from './notice.ts'
import { viewFor } from './view.ts'

type Kind = 'link' | 'stale' | 'client' | 'other'
type Visitor = Pick<HttpRequest, 'headers'>

export function errorPage(error: OAuthError, visitor: Visitor): HttpResponse {
  const kinds: Partial<Record<OAuthError['code'], Kind>> = { not_found: 'link', stale_form: 'stale' }
  return explain(kinds[error.code] ?? 'other', error, visitor)
}

/** For a request that a client made and that cannot safely be sent back to it. */
export function clientErrorPage(error: OAuthError, visitor: Visitor): HttpResponse {
  return explain(error.status < 500 ? 'client' : 'other', error, visitor)
}

function explain(kind: Kind, { code, message, status, headers }: OAuthError, visitor: Visitor): HttpResponse {
  const view = viewFor(visitor)
  const { errors } = view.messages
  const more =
    kind === 'client' || kind === 'other' ? html`<p class="note detail" lang="en">${code}: ${message}</p>` : undefined
  const notice = { icon: 'notice', title: errors[kind], text: errors[`${kind}Advice`], more, status } as const
  return withHeaders(noticePage(view, notice), headers)
}
