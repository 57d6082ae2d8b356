import { domainToASCII, domainToUnicode } from 'node:url'
import type { CountryCode } from 'libphonenumber-js/min'
import { withPlainDigits } from '../../base/runtime/text.ts'
import type { Vault } from '../../base/sealing/vault.ts'

const E164 = /^\+[1-9]\d{6,14}$/
/** A 0 where a country code may have ended: it may be a trunk prefix, which is dialled only at home. */
const TRUNK_ZERO = /^\+[2-689]\d{1,2}0/
const WRITTEN_NUMBER = /^\(?\+?[\d\s().\p{Pd}/]{4,40}$/u
/** A variation selector after an emoji is part of the emoji, which an address may contain. */
const INVISIBLE = /(?!(?<=\p{Extended_Pictographic})\p{Variation_Selector})\p{Default_Ignorable_Code_Point}/gu
const EMAIL = /^[^\s@\p{C}]{1,64}@[^\s@\p{C}]{1,189}$/u

/** A phone number in E.164 form, or an email address. */
export interface Identifier {
  claim: 'phone_number' | 'email'
  value: string
}

/** Drops outer spaces, and the invisible characters that come with text copied from an address book or a web page. */
export function stripInvisible(typed: string): string {
  return typed.replace(INVISIBLE, '').trim()
}

/** Converts a typed phone number to E.164. A number without a country code needs a default region. */
export async function toE164(typed: string, defaultRegion?: string): Promise<string | undefined> {
  const text = withPlainDigits(stripInvisible(typed))
  if (E164.test(text) && !TRUNK_ZERO.test(text)) return text
  if (!WRITTEN_NUMBER.test(text)) return undefined

  // Loaded lazily, because the numbering plans are large and API callers mostly send well-formed numbers.
  const { parsePhoneNumberFromString } = await import('libphonenumber-js/min')
  const compact = text.replace(/[^\d+]/g, '')
  const number = parsePhoneNumberFromString(compact, defaultRegion as CountryCode | undefined)?.number
  return number && E164.test(number) ? number : undefined
}

/** Whether the number has a valid length for its country. Only the carrier knows whether it is in use. */
export async function isPossibleNumber(number: string): Promise<boolean> {
  return (await import('libphonenumber-js/min')).isPossiblePhoneNumber(number)
}

/** An MSISDN always starts with its country code, and may leave out the plus. */
export function msisdnToE164(msisdn: string): Promise<string | undefined> {
  return toE164(msisdn.includes('+') ? msisdn : `+${stripInvisible(msisdn)}`)
}

export function toEmail(typed: string): string | undefined {
  const text = stripInvisible(typed)
  return EMAIL.test(text) ? text : undefined
}

/** Parses the input of a field that accepts a phone number or an email address. */
export async function toIdentifier(typed: string, defaultRegion?: string): Promise<Identifier | undefined> {
  const text = typed.normalize('NFKC')
  const claim = text.includes('@') ? 'email' : 'phone_number'
  const value = claim === 'email' ? toEmail(typed) : await toE164(text, defaultRegion)
  return value === undefined ? undefined : { claim, value }
}

/** Returns the digests that represent an identifier in table keys, starting with the one for its spelling as given. */
export function digestsOf(identifier: Identifier, vault: Vault): string[] {
  const { given, ascii, unicode } = spellingsOf(identifier)
  return [...new Set([given, ascii, unicode])].map((spelling) =>
    vault.digest(['identifier', identifier.claim], spelling),
  )
}

/** Returns the one digest that all spellings of an identifier share. */
export function canonicalDigestOf(identifier: Identifier, vault: Vault): string {
  return vault.digest(['identifier', identifier.claim], spellingsOf(identifier).ascii)
}

/** Email addresses are case-insensitive, and an international domain may be in Unicode or in Punycode (RFC 5890). */
function spellingsOf({ value }: Identifier): Record<'given' | 'ascii' | 'unicode', string> {
  const given = value.normalize('NFC').toLowerCase()
  const [mailbox, domain = ''] = given.split('@')
  const isInternational = /^[\p{L}\p{N}\p{M}.-]+$/u.test(domain) && /\P{ASCII}|xn--/u.test(domain)
  const ascii = isInternational && domainToASCII(domain)
  if (!ascii) return { given, ascii: given, unicode: given }
  return { given, ascii: `${mailbox}@${ascii}`, unicode: `${mailbox}@${domainToUnicode(ascii)}` }
}
