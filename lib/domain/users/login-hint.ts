import { refusal } from '../../base/http/errors.ts'
import { parseJsonObject } from '../../base/http/json.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import type { User } from '../../data/store/users.ts'
import { findByEmail, findByIdentifier, findByMsisdn, findBySubject } from './find.ts'
import { stripInvisible, toE164 } from './identifiers.ts'
import { findBySubjectIdentifier } from './subject-identifier.ts'
import { userIdOf } from './subjects.ts'

export const LOGIN_HINT_FORMS =
  'an email address, a phone number with its country code (+..., tel:+... or MSISDN:...), the sub that this client knows, or one of those as RFC 9493 JSON'

export async function findByLoginHint(hint: string, client: Client, provider: Provider): Promise<User | undefined> {
  const text = stripInvisible(hint)
  // An email address can start with a brace too, but cannot end with one.
  if (text.startsWith('{') && text.endsWith('}')) {
    const invalid = (problem: string): Error => refusal('invalid_request', `login_hint is an identifier ${problem}`)
    return findBySubjectIdentifier(parseJsonObject(Buffer.from(text), 'login_hint'), client, provider, invalid)
  }
  const [, scheme = '', rest = ''] = /^(tel|msisdn|pcr):(.*)$/is.exec(text) ?? []
  switch (scheme.toLowerCase()) {
    case 'tel':
      return findByNumber(rest, provider)
    case 'msisdn':
      return findByMsisdn(rest, provider)
    case 'pcr':
      return findBySubject(rest.trim(), client, provider)
  }
  if (text.includes('@')) return findByEmail(text, provider)
  return userIdOf(text, client, provider.vault) ? findBySubject(text, client, provider) : findByNumber(hint, provider)
}

/**
 * A plus that was sent unescaped arrives as a space. With a default region, the digits after a space could also be a
 * national number, so the hint is accepted only if exactly one interpretation matches a user.
 */
async function findByNumber(typed: string, provider: Provider): Promise<User | undefined> {
  const restored = typed.replace(/^(\s*\(?) (?=[1-9])/, '$1+')
  const numbers = await Promise.all([typed, restored].map((text) => toE164(text, provider.settings.defaultRegion)))
  const found = await Promise.all(
    [...new Set(numbers)].map((number) => findByIdentifier('phone_number', number, provider)),
  )
  const users = found.filter((user) => user !== undefined)
  return users.length === 1 ? users[0] : undefined
}

/** Returns the hint as the user would type it, if it is a phone number or an email address. */
export function typedFormOf(hint: string | undefined): string | undefined {
  const text = stripInvisible(hint?.replace(/^(tel:)? (?=[1-9])/i, '+') ?? '')
    .replace(/^tel:/i, '')
    .replace(/^msisdn:\+?/i, '+')
  return (text.includes('@') && !text.endsWith('}')) || /^[+(\d][\d\s().-]{4,30}$/.test(text) ? text : undefined
}
