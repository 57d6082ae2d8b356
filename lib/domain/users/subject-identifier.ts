import type { JsonObject } from '../../base/http/json.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import type { User } from '../../data/store/users.ts'
import { findByEmail, findByMsisdn, findBySubject } from './find.ts'

/**
 * Finds the user that a subject identifier names: RFC 9493 §3.2, and the drafts of it that CIBA's examples follow.
 * `invalid` makes the caller's error from a clause such as "that lacks its identifier".
 */
export function findBySubjectIdentifier(
  id: JsonObject,
  client: Client,
  provider: Provider,
  invalid: (problem: string) => Error,
): Promise<User | undefined> {
  const text = (value: unknown): string => {
    if (typeof value === 'string' || Number.isSafeInteger(value)) return String(value)
    throw invalid('that lacks its identifier')
  }
  switch (id.format ?? id.subject_type) {
    case 'phone':
    case 'phone_number':
      return findByMsisdn(text(id.phone_number ?? id.phone), provider)
    case 'email':
      return findByEmail(text(id.email), provider)
    case 'iss_sub':
      // Auth0's SDKs write the issuer with a trailing slash.
      return text(id.iss).replace(/\/$/, '') === provider.issuer
        ? findBySubject(text(id.sub), client, provider)
        : Promise.resolve(undefined)
    case 'opaque':
      return findBySubject(text(id.id), client, provider)
    default:
      throw invalid('whose format is not phone, phone_number, email, iss_sub or opaque')
  }
}
