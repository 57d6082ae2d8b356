import { OAuthError } from '../../base/http/errors.ts'
import { missing, type Parameters } from '../../base/http/parameters.ts'
import { displayFault } from '../../base/runtime/text.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import type { QuestionRequest } from '../../data/store/transaction-item.ts'
import type { User } from '../../data/store/users.ts'
import { findByEmail, findByMsisdn, findBySubject } from '../../domain/users/find.ts'
import { tidy } from '../../domain/users/identifiers.ts'

export const MAX_QUESTION = 500

const FINDERS = {
  msisdn: (id, _client, op) => findByMsisdn(id, op),
  email: (id, _client, op) => findByEmail(id, op),
  sub: (id, client, op) => findBySubject(id, client, op),
} satisfies Record<string, (id: string, client: Client, op: Provider) => Promise<User | undefined>>

export interface Questioned {
  user: User
  named?: QuestionRequest['named']
}

/** It is what the statement will say that the person saw, so it is shown whole and unchanged or not at all. */
export function readQuestionText(parameters: Parameters): string {
  const question = parameters.require('question_to_display')
  const fault = displayFault(question, { maxLength: MAX_QUESTION, lineBreaks: true })
  if (fault) throw new OAuthError('invalid_request', `question_to_display ${fault}`)
  return question
}

/** The user whom a client names, when its token is tied to none. */
export async function findNamedUser(
  parameters: Parameters,
  types: (keyof typeof FINDERS)[],
  client: Client,
  op: Provider,
): Promise<Questioned> {
  // Both are stored and signed, so what plays no part in finding the user is dropped first.
  const user_id = tidy(parameters.numeral('user_id') ?? missing('user_id'))
  const user_id_type = parameters.require('user_id_type').trim()
  const type = types.find((known) => known === user_id_type.toLowerCase())
  if (!type) throw new OAuthError('invalid_request', `user_id_type must be one of ${types.join(', ')}`)

  const user = await FINDERS[type](user_id, client, op)
  if (!user) throw new OAuthError('unknown_user', `no user has this ${type}`)
  return { user, named: { user_id, user_id_type } }
}
