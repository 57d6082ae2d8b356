import { html } from 'hono/html'
import type { User } from '../data/store/users.ts'
import { accountName } from '../domain/users/claims.ts'
import { isolated, type Markup } from './markup.ts'
import type { View } from './view.ts'

export function signedInAs({ messages }: View, user: User): Markup {
  return messages.consent.signedInAs(html`<b>${isolated(accountName(user))}</b>`)
}
