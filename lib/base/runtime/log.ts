import { AsyncLocalStorage } from 'node:async_hooks'
import { Logger } from '@aws-lambda-powertools/logger'

/** One JSON line for each event. Log ids and outcomes: never a request's text, a token, a link or a phone number. */
export const log: Logger = new Logger()

/** A fault, without the properties that libraries hang on errors: those can hold claims or request bodies. */
export function describeFault(fault: unknown): Record<string, string | undefined> {
  if (!(fault instanceof Error)) return { name: typeof fault }
  return { name: fault.name, message: fault.message, stack: fault.stack }
}

/** What a request turns out to be about, for its own line in the log. */
export interface RequestNotes {
  client_id?: string
  transaction?: string
}

const notes = new AsyncLocalStorage<RequestNotes>()

export function takingNotes<Result>(taken: RequestNotes, work: () => Result): Result {
  return notes.run(taken, work)
}

export function note(found: RequestNotes): void {
  Object.assign(notes.getStore() ?? {}, found)
}
