import { html } from 'hono/html'
import type { HttpResponse } from '../base/http/response.ts'
import { page } from './layout.ts'
import type { Markup } from './markup.ts'
import type { View } from './view.ts'

const ICONS = {
  tick: { tone: 'yes', path: 'M4 13l5 5L20 6' },
  sent: { tone: 'neutral', path: 'M4 13l5 5L20 6' },
  cross: { tone: 'no', path: 'M5 5l14 14M19 5L5 19' },
  clock: { tone: 'neutral', path: 'M12 7v5l3 2M22 12a10 10 0 11-20 0 10 10 0 0120 0' },
  notice: { tone: 'neutral', path: 'M12 3v11M12 20v.5' },
}

export interface Notice {
  icon: keyof typeof ICONS
  title: string
  text: Markup | string
  more?: Markup
  status?: number
}

/** A page with nothing left to do on it. */
export function noticePage(view: View, { icon, title, text, more, status }: Notice): HttpResponse {
  const { tone, path } = ICONS[icon]
  const content = html`<div class="outcome ${tone}">
<svg viewBox="0 0 24 24" aria-hidden="true"><path d="${path}"/></svg>
<h1>${title}</h1>
<p>${text}</p>
${more}
</div>`
  return page(view, title, content, { status })
}
