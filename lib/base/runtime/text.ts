import { hidesReordering } from './reordering.ts'

// Controls, lone surrogates, line and paragraph separators, and the bidirectional embeddings, overrides and isolates.
// Emoji, Arabic, Persian and Hebrew need joiners and direction marks, so those are judged by their effect.
const UNPRINTABLE = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\u202A-\u202E\u2066-\u2069]/u
const VISIBLE = /[^\s\p{Default_Ignorable_Code_Point}\u2800]/u

export interface TextLimits {
  /** In Unicode characters, so that an emoji is not counted twice. */
  maxLength: number
  lineBreaks?: boolean
}

/** Why `text` cannot be shown to a person exactly as it is, or undefined if it can. */
export function displayProblem(text: string, { maxLength, lineBreaks = false }: TextLimits): string | undefined {
  if ([...text].length > maxLength) return `is longer than ${maxLength} characters`
  if (UNPRINTABLE.test(lineBreaks ? text.replace(/\r?\n/g, '') : text)) {
    return 'contains a control or direction-override character'
  }
  if (!VISIBLE.test(text)) return 'has no visible character'
  return hidesReordering(text)
    ? 'has a direction mark or an invisible character that reorders digits or letters'
    : undefined
}

/** The members of a space-separated list such as `scope`, in order and without repeats. */
export function splitWords(list: string | undefined): string[] {
  return [...new Set(list?.split(' ').filter(Boolean))]
}

/** Converts full-width, Arabic-Indic and Persian digits, which some keyboards produce, to ASCII digits. */
export function withPlainDigits(typed: string): string {
  return typed.normalize('NFKC').replace(/[\u0660-\u0669\u06F0-\u06F9]/g, (digit) => String(digit.charCodeAt(0) % 16))
}
