import { DAY, SECOND } from '../../lib/base/runtime/clock.ts'
import { isId } from '../../lib/base/sealing/handles.ts'
import { DEAD_LETTER_RETENTION } from '../../lib/domain/transactions/retention.ts'
import { type Command, durationFlag, EXIT, Failure } from './command.ts'
import { table } from './print.ts'
import type { LogLine } from './target.ts'

/** This reaches back to the request that caused the oldest possible dead letter. */
const DEFAULT_SPAN = DEAD_LETTER_RETENTION + DAY

const DETAILS = ['route', 'status', 'error', 'state', 'method', 'channel', 'outcome', 'reason']

function describe(line: LogLine): string {
  const problem = (line.fault as { message?: string } | undefined)?.message
  return [line.attempt && `attempt ${line.attempt}:`, ...DETAILS.map((name) => line[name]), problem]
    .filter(Boolean)
    .join(' ')
}

export const TRACE: Command = {
  summary: "Shows a transaction's timeline, with each attempt to deliver it",
  operands: ['REF'],
  flags: {
    since: { value: 'TIME', help: 'how far back to look; default 15d. AWS charges for the logs that this scans' },
  },
  run: async ({ operands: [typed = ''], flags, target }) => {
    const reference = typed.trim().toLowerCase()
    if (!isId(reference)) {
      throw new Failure(
        'A reference is 32 hex digits, and not an auth_req_id. `users show` and `dead-letters list` give them.',
        EXIT.usage,
      )
    }
    const seconds = durationFlag(flags, 'since')
    const span = seconds === undefined ? DEFAULT_SPAN : seconds * SECOND
    const lines = await (await target()).linesAbout(reference, Date.now() - span)
    lines.sort((a, b) => a.timestamp.localeCompare(b.timestamp))
    const [first] = lines
    if (!first)
      throw new Failure(`The logs have nothing about ${reference}. A new line can take a minute to be searchable.`)

    const rows = lines.map((line) => ({
      time: line.timestamp,
      after: `${((Date.parse(line.timestamp) - Date.parse(first.timestamp)) / SECOND).toFixed(1)}s`,
      event: line.message,
      details: describe(line),
    }))
    const client_id = lines.find((line) => line.client_id)?.client_id
    return {
      data: lines,
      text: `Client ${client_id ?? 'unknown'}\n${table(rows, ['time', 'after', 'event', 'details'], '')}`,
    }
  },
}
