import { html } from 'hono/html'
import type { User } from '../data/store/users.ts'
import { accountName } from '../domain/users/claims.ts'
import { isolated, type Markup } from './markup.ts'
import type { View } from './view.ts'

export function signedInAs({ text }: View, user: User): Markup {
  return text.consent.signedInAs(html`<b>${isolated(accountName(user))}</b>`)
}
