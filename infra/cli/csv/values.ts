import { withPlainDigits } from '../../../lib/base/runtime/text.ts'
import { isId } from '../../../lib/base/sealing/handles.ts'
import { isPossibleNumber, toE164, toEmail } from '../../../lib/domain/users/identifiers.ts'
import { Failure } from '../command.ts'
import type { Column } from './columns.ts'

/** What a spreadsheet makes of a phone number: an exponent, a decimal, a subtraction's result, or an error. */
const DAMAGED = /^\+?\d+([.,]\d+)?\s?e[+-]?\d+$|^\+?\d{7,}[.,]0+$|^-\d+$|^#/i
const TRUTH = new Map([
  ...['true', 'yes', 'y', '1', 'vrai', 'wahr', 'verdadero'].map((word) => [word, true] as const),
  ...['false', 'no', 'n', '0', 'faux', 'falsch', 'falso'].map((word) => [word, false] as const),
])

/** A cell that is not empty, as the management API takes it. */
export async function readValue(column: Column, cell: string): Promise<string | boolean> {
  const refuse = (problem: string): never => {
    throw new Failure(`${column} "${cell.slice(0, 60)}" ${problem}`)
  }
  switch (column) {
    case 'sub':
      return isId(cell.toLowerCase()) ? cell.toLowerCase() : refuse('is not one that Assent gave out')
    case 'phone_number':
      return readNumber(withPlainDigits(cell), refuse)
    case 'email':
      return toEmail(cell) ?? refuse('must be one address, like name@example.com')
    case 'birthdate':
      return readDate(cell) ?? refuse('must be written year first, as YYYY-MM-DD')
    case 'phone_number_verified':
    case 'email_verified':
    case 'disabled':
      return TRUTH.get(cell.toLowerCase()) ?? refuse('must be true or false')
    default:
      return cell
  }
}

/** Accepts a date only with the year first, because nothing says whether 01/02/1990 is in January. */
function readDate(written: string): string | undefined {
  const [, year, month, day] = /^(\d{4})(?:[-/.](\d\d?)[-/.](\d\d?)(?:[ T]00:00(?::00)?)?)?$/.exec(written) ?? []
  return month && day ? `${year}-${month.padStart(2, '0')}-${day.padStart(2, '0')}` : year
}

async function readNumber(written: string, refuse: (problem: string) => never): Promise<string> {
  if (DAMAGED.test(written)) refuse('has been damaged by a spreadsheet: format the column as text, and enter it again')
  // Only the stack knows its default region, so a number without a country code is left for it to read.
  if (/^[\d\s().\p{Pd}/]{4,40}$/u.test(written) && /\d/.test(written)) return written.replace(/\D/g, '')
  const number = await toE164(written)
  return number && (await isPossibleNumber(number)) ? number : refuse('must be a complete number, like +12025550143')
}
