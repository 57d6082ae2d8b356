import { readSettings } from '../base/runtime/settings.ts'
import type { Brand } from './brand.ts'
import { german } from './messages/de.ts'
import { english, type Messages } from './messages/en.ts'
import { spanish } from './messages/es.ts'
import { french } from './messages/fr.ts'

const CATALOGUES = { en: english, fr: french, de: german, es: spanish } satisfies Record<string, Messages>

export type Language = keyof typeof CATALOGUES
export const LANGUAGES = Object.keys(CATALOGUES) as Language[]

/** A page's appearance and language. */
export interface View {
  language: Language
  messages: Messages
  brand: Brand
}

/** Uses the first requested language that Assent supports, or else the first supported one of the browser's. */
export function viewFor({ headers }: { headers: Record<string, string | undefined> }, requested: unknown[] = []): View {
  const tags = [...requested, ...acceptedLanguages(headers['accept-language'])]
  const primary = tags.map((tag) => String(tag).trim().toLowerCase().split(/[-_]/)[0])
  const language = primary.find((tag): tag is Language => LANGUAGES.some((known) => known === tag)) ?? 'en'
  return { language, messages: CATALOGUES[language], brand: readSettings().branding }
}

/** RFC 9110 §12.5.4, best first. */
function acceptedLanguages(header = ''): string[] {
  return header
    .split(',')
    .map((range) => ({ tag: range.split(';')[0] ?? '', weight: Number(/;\s*q=([\d.]+)/i.exec(range)?.[1] ?? 1) }))
    .filter(({ weight }) => weight > 0)
    .sort((a, b) => b.weight - a.weight)
    .map(({ tag }) => tag)
}
