import { html } from 'hono/html'
import { isPurpose, PERSONAL_SCOPES, PURPOSE_PREFIX } from '../domain/clients/scopes.ts'
import type { Markup } from './markup.ts'
import type { Messages } from './messages/en.ts'
import { readable } from './names.ts'
import type { View } from './view.ts'

type Described = Exclude<keyof Messages['scopes'], 'heading' | 'other' | 'purpose'>

function isDescribed(name: string): name is Described {
  return name === 'question' || PERSONAL_SCOPES.includes(name)
}

function purposeOf({ messages }: View, name: string): Markup {
  return messages.scopes.purpose(html`<b>${readable(name.slice(PURPOSE_PREFIX.length))}</b>`)
}

function describe(view: View, name: string): Markup | string {
  if (isPurpose(name)) return purposeOf(view, name)
  return isDescribed(name) ? view.messages.scopes[name] : view.messages.scopes.other(html`<b>${name}</b>`)
}

export function scopeItems(view: View, scope: string[]): Markup {
  return html`<ul>${scope.map((name) => html`<li>${describe(view, name)}</li>`)}</ul>`
}

export function scopeList(view: View, scope: string[]): Markup {
  const powers = scope.filter((name) => !isPurpose(name))
  return html`${scope.filter(isPurpose).map((name) => html`<p class="detail">${purposeOf(view, name)}</p>`)}
${powers.length > 0 ? html`<section><h2>${view.messages.scopes.heading}</h2>${scopeItems(view, powers)}</section>` : ''}`
}
