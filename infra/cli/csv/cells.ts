import { stripInvisible } from '../../../lib/domain/users/identifiers.ts'

// An apostrophe keeps a spreadsheet from taking a cell for a formula, a number or a date. One that expects semicolons
// ignores the quotation marks of a file with commas, so for it a cell also starts after a semicolon or a line break.
const FORMULA = String.raw`(?=['"\s]*[=+\-@＝＋－＠])`
const NUMBER = String.raw`(?='*\d[\d .,:/eE+-]*$)`
const GUARD_GOES = new RegExp(`(?<=^|[;\\n])${FORMULA}|^${NUMBER}`, 'g')
const GUARD = new RegExp(`(?<=^|[;\\n])'${FORMULA}|^'${NUMBER}`, 'g')

/** Text as it is compared and stored: without outer spaces, and with one kind of line break. */
export function plain(text: string): string {
  return stripInvisible(text).replace(/\r*\n|\r/g, '\n')
}

export function writeCell(value: unknown): string {
  const text = plain(String(value ?? '')).replace(GUARD_GOES, "'")
  return /[",;\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text
}

/** Undoes `writeCell`'s apostrophe, and `="…"`, with which other programs keep a number as text. */
export function readCell(cell: string): string {
  const text = plain(cell)
  return /^="([^"]*)"$/.exec(text)?.[1]?.trim() ?? text.replace(GUARD, '')
}
