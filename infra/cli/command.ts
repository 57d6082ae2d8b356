import { ApiError } from '../admin/requests.ts'
import type { Target } from './target.ts'

/** The exit statuses. `ask` exits with `done` only for a yes. */
export const EXIT = { done: 0, refused: 1, usage: 2, unreachable: 3 } as const

/** Ends the command with this message and status. */
export class Failure extends Error {
  readonly status: number

  constructor(message: string, status: number = EXIT.refused) {
    super(message)
    this.status = status
  }
}

export function exitStatusOf(error: unknown): number {
  if (error instanceof Failure) return error.status
  const isRefusal = error instanceof ApiError && error.httpStatus < 500 && error.httpStatus !== 429
  return isRefusal ? EXIT.refused : EXIT.unreachable
}

export interface Flag {
  /** What its value is called in the help. A flag without one takes no value. */
  value?: string
  multiple?: true
  help: string
}

export type Flags = Record<string, string | string[] | boolean | undefined>

export interface Invocation {
  operands: string[]
  flags: Flags
  /** Finds the stack. Called once the command line has been checked. */
  target: () => Promise<Target>
}

export interface Result {
  /** Printed under `--json`. */
  data: unknown
  text: string
  status?: number
}

export interface Command {
  summary: string
  /** An operand in square brackets is optional. */
  operands?: string[]
  flags?: Record<string, Flag>
  run(invocation: Invocation): Promise<Result>
}

export function stringFlag(flags: Flags, name: string): string | undefined {
  const value = flags[name]
  return typeof value === 'string' ? value : undefined
}

export function listFlag(flags: Flags, name: string): string[] | undefined {
  const value = flags[name]
  return Array.isArray(value) ? value : undefined
}

const UNITS: Record<string, number> = { '': 1, s: 1, m: 60, h: 3600, d: 86_400 }

/** Parses a flag such as `5m`, and returns it in seconds. */
export function durationFlag(flags: Flags, name: string): number | undefined {
  const text = stringFlag(flags, name)
  if (text === undefined) return undefined
  const [, count, unit = ''] = /^(\d{1,9}) ?([smhd]?)$/i.exec(text.trim()) ?? []
  if (!count) throw new Failure(`--${name} must be a time such as 90s, 5m, 2h or 7d.`, EXIT.usage)
  return Number(count) * (UNITS[unit.toLowerCase()] ?? 1)
}
