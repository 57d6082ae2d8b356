import { splitWords } from '../../base/runtime/text.ts'

/** Each with its words in alphabetical order. */
export const RESPONSE_TYPES = [
  ...['code', 'id_token', 'token', 'id_token token'],
  ...['code id_token', 'code token', 'code id_token token'],
]

export const RESPONSE_MODES = ['query', 'fragment', 'form_post'] as const
export const PROMPTS = ['none', 'login', 'consent', 'select_account'] as const

/** RFC 6749 §3.1.1: the order of the words does not matter. */
export function toResponseType(written: string): string | undefined {
  const sorted = splitWords(written).sort().join(' ')
  return RESPONSE_TYPES.find((type) => type === sorted)
}

/** Dynamic Client Registration §2 */
export function grantTypesFor(responseType: string): string[] {
  return [...new Set(splitWords(responseType).map((word) => (word === 'code' ? 'authorization_code' : 'implicit')))]
}
