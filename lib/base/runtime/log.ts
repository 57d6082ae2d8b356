import { AsyncLocalStorage } from 'node:async_hooks'
import { Logger } from '@aws-lambda-powertools/logger'

/** One JSON line for each event. Log ids and outcomes: never a request's text, a token, a link or a phone number. */
export const log: Logger = new Logger()

/** Describes an error for the log, omitting properties added by libraries, which can hold claims or request bodies. */
export function describeError(error: unknown): Record<string, string | undefined> {
  if (!(error instanceof Error)) return { name: typeof error }
  return { name: error.name, message: error.message, stack: error.stack }
}

/** The fields that are collected while a request is handled, and added to its log line. */
export interface LogContext {
  client_id?: string
  client_disabled?: true
  transaction?: string
  /** The OAuth error code of a refusal, and its private cause. */
  error?: string
  cause?: string
}

const storage = new AsyncLocalStorage<LogContext>()

export function withLogContext<Result>(context: LogContext, work: () => Result): Result {
  return storage.run(context, work)
}

export function addLogContext(fields: LogContext): void {
  Object.assign(storage.getStore() ?? {}, fields)
}
