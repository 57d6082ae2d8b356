import { OAuthError } from '../../base/http/errors.ts'
import { missing, type RequestParameters } from '../../base/http/parameters.ts'
import { displayProblem } from '../../base/runtime/text.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import type { QuestionRequest } from '../../data/store/transaction-item.ts'
import type { User } from '../../data/store/users.ts'
import { findByEmail, findByMsisdn, findBySubject } from '../../domain/users/find.ts'
import { stripInvisible } from '../../domain/users/identifiers.ts'

export const MAX_QUESTION = 500

const FINDERS = {
  msisdn: (id, _client, provider) => findByMsisdn(id, provider),
  email: (id, _client, provider) => findByEmail(id, provider),
  sub: (id, client, provider) => findBySubject(id, client, provider),
} satisfies Record<string, (id: string, client: Client, provider: Provider) => Promise<User | undefined>>

export interface Questioned {
  user: User
  named?: QuestionRequest['named']
}

/** The statement attests that the user saw this text, so it is rejected unless it can be displayed exactly. */
export function readQuestionText(parameters: RequestParameters): string {
  const question = parameters.require('question_to_display')
  const problem = displayProblem(question, { maxLength: MAX_QUESTION, lineBreaks: true })
  if (problem) throw new OAuthError('invalid_request', `question_to_display ${problem}`)
  return question
}

/** Finds the user named in the request, for an access token that is not tied to a user. */
export async function findNamedUser(
  parameters: RequestParameters,
  types: (keyof typeof FINDERS)[],
  client: Client,
  provider: Provider,
): Promise<Questioned> {
  // Both are stored and signed, so what plays no part in finding the user is dropped first.
  const user_id = stripInvisible(parameters.numeral('user_id') ?? missing('user_id'))
  const user_id_type = parameters.require('user_id_type').trim()
  const type = types.find((known) => known === user_id_type.toLowerCase())
  if (!type) throw new OAuthError('invalid_request', `user_id_type must be one of ${types.join(', ')}`)

  const user = await FINDERS[type](user_id, client, provider)
  if (!user) throw new OAuthError('unknown_user', `no user has this ${type}`)
  return { user, named: { user_id, user_id_type } }
}
