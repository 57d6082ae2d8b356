import { isDeepStrictEqual } from 'node:util'
import * as z from 'zod/mini'
import english from 'zod/v4/locales/en.js'
import { displayProblem, type TextLimits } from '../runtime/text.ts'
import { type ErrorCode, OAuthError } from './errors.ts'

const { localeError } = english()

/** Checks a JSON body against its schema. The error names each member that is wrong. */
export function validate<Schema extends z.ZodMiniType>(
  schema: Schema,
  value: unknown,
  code: ErrorCode = 'invalid_request',
): z.output<Schema> {
  const result = schema.safeParse(value, { error: localeError })
  if (result.success) return result.data
  const problems = result.error.issues.map(({ path, message }) => [path.join('.'), message].filter(Boolean).join(': '))
  throw new OAuthError(code, problems.join('; '))
}

/**
 * Validates an object whose members are all optional, and skips those that equal the `stored` ones. A value that was
 * stored under an earlier, looser rule therefore never blocks a change to another member.
 */
export function validateChanges<Schema extends z.ZodMiniType<object>>(
  schema: Schema,
  value: object,
  stored: object = {},
  code?: ErrorCode,
): z.output<Schema> {
  const before = new Map(Object.entries(stored))
  const isKept = ([name, member]: [string, unknown]): boolean =>
    before.has(name) && isDeepStrictEqual(member, before.get(name))
  const members = Object.entries(value)
  const changed = Object.fromEntries(members.filter((member) => !isKept(member)))
  return { ...Object.fromEntries(members.filter(isKept)), ...validate(schema, changed, code) }
}

/** A schema for a string in which `problemOf` finds no problem. */
export function checkedString(problemOf: (text: string) => string | undefined): z.ZodMiniString<string> {
  return z.string().check((context) => {
    const message = problemOf(context.value)
    if (message) context.issues.push({ code: 'custom', message, input: context.value })
  })
}

export function displayText(limits: TextLimits): z.ZodMiniString<string> {
  return checkedString((text) => displayProblem(text, limits))
}

/** A URL that is stored and handed on, but never fetched. */
export const webUrl: z.ZodMiniString<string> = checkedString((text) =>
  text.length <= 2048 && /^https?:\/\/\S+$/i.test(text) && URL.canParse(text)
    ? undefined
    : 'must be an http or https URL of at most 2048 characters',
)
