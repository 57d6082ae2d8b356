import { createReadStream } from 'node:fs'
import { buffer } from 'node:stream/consumers'
import { AdminApi } from '../admin/admin-api.ts'
import { type Command, EXIT, Failure, type Result, stringFlag } from './command.ts'
import { readEntries } from './csv/entries.ts'
import { type Job, outcomeOf, planAll, writeAll } from './import-rows.ts'
import { printable, printNotice } from './print.ts'

const MAX_MEGABYTES = 20
/** Half of what the gateway allows by default, which leaves room for the operator's other calls. */
const REQUESTS_PER_SECOND = 50

/** Reads no further than the limit, since a pipe has no size to check first. */
async function readFile(path: string): Promise<Buffer> {
  const most = MAX_MEGABYTES * 2 ** 20
  const bytes = await buffer(createReadStream(path, { end: most })).catch((error: NodeJS.ErrnoException) => {
    throw new Failure(`${path} cannot be read (${error.code}).`, EXIT.usage)
  })
  if (bytes.length > most) throw new Failure(`The file is larger than ${MAX_MEGABYTES} MB. Split it.`)
  return bytes
}

function report(jobs: Job[], unknown_columns: string[], dry_run: boolean): Result {
  const counts = { added: 0, updated: 0, unchanged: 0, failed: 0 }
  for (const job of jobs) counts[outcomeOf(job)]++
  const errors = jobs.flatMap(({ row, problems }) => (problems.length > 0 ? [{ row, error: problems.join('; ') }] : []))
  const totals = Object.entries(counts).map(([outcome, count]) => `${count} ${outcome}`)
  const lines = [
    ...errors.map(({ row, error }) => `Row ${row}: ${error}`),
    ...(unknown_columns.length > 0 ? [`Unknown columns, not imported: ${unknown_columns.join(', ')}`] : []),
    `${dry_run ? 'Dry run, nothing changed. A real one gives: ' : ''}${totals.join(', ')}.`,
  ]
  return {
    data: { dry_run, ...counts, errors, unknown_columns },
    text: lines.map(printable).join('\n'),
    status: errors.length > 0 ? EXIT.refused : EXIT.done,
  }
}

export const IMPORT: Command = {
  summary: 'Adds and updates users from a CSV file, and is safe to run again',
  operands: ['FILE'],
  flags: {
    'dry-run': { help: 'checks every row, and changes nothing' },
    encoding: { value: 'NAME', help: 'for a file that is not UTF-8, UTF-16 or Windows-1252' },
  },
  run: async ({ operands: [path = ''], flags, target }) => {
    const { entries, unknown_columns, note } = await readEntries(await readFile(path), stringFlag(flags, 'encoding'))
    if (note) printNotice(printable(note))
    const stack = await target()
    const api = new AdminApi(stack, stack.deployed ? REQUESTS_PER_SECOND : undefined)
    await planAll(entries, api)
    if (!flags['dry-run']) {
      await writeAll(entries, api).catch((error: unknown) => {
        printNotice('The import stopped part-way. Run it again to finish it.')
        throw error
      })
    }
    return report(entries, unknown_columns, Boolean(flags['dry-run']))
  },
}
