import type { Settings } from '../../base/runtime/settings.ts'
import { withPlainDigits } from '../../base/runtime/text.ts'
import { sameSecret } from '../../base/sealing/vault.ts'
import type { User } from '../../data/store/users.ts'

/** Returns the user's number if the operator allows SMS to its country. The restriction limits SMS pumping fraud. */
export async function smsNumberOf({ claims }: User, { sms }: Settings): Promise<string | undefined> {
  const number = claims.phone_number
  if (number === undefined || sms.countries === 'all') return number
  if (sms.countries.length === 0) return undefined

  // By the numbering plan and not the calling code: +1 is the United States, and also twenty Caribbean countries.
  const { parsePhoneNumberFromString } = await import('libphonenumber-js/min')
  const country = parsePhoneNumberFromString(number)?.country
  return country && sms.countries.includes(country) ? number : undefined
}

/** A code as people type or paste it: with spaces or dashes, or in full-width digits. */
export function isSameCode(typed: string, code: string): boolean {
  return sameSecret(withPlainDigits(typed).replace(/[\s\p{Pd}\p{Cf}]/gu, ''), code)
}
