import { PATHS } from '../../lib/base/http/paths.ts'
import { alreadyTaken } from '../../lib/domain/users/registry/reservations.ts'
import type { AdminApi } from '../admin/admin-api.ts'
import { ApiError } from '../admin/requests.ts'
import { type Entry, refuseDuplicates } from './csv/entries.ts'
import { type Plan, planFor, RowProblem } from './import-plan.ts'
import { Progress } from './progress.ts'

const CONCURRENCY = 4
/** The API's answers that are about one row. Any other would be the same for every row, and ends the import. */
const ROW_ERROR_STATUSES = [400, 404, 409, 413]

export interface Job extends Entry {
  plan?: Plan
  /** The sub of the user that it added. */
  added?: string
}

export function outcomeOf({ problems, plan }: Job): 'added' | 'updated' | 'unchanged' | 'failed' {
  if (problems.length > 0 || !plan) return 'failed'
  if (!plan.sub) return 'added'
  return Object.keys(plan.changes).length > 0 ? 'updated' : 'unchanged'
}

/** All rows are planned before any is written, so that the result depends on neither their order nor their timing. */
export async function planAll(jobs: Job[], api: AdminApi): Promise<void> {
  const valid = jobs.filter(({ problems }) => problems.length === 0)
  await forEachJob('Checking', valid, async (job) => {
    job.plan = await planFor(job.members, api)
  })
  refuseDuplicates(valid, ({ plan }) => plan?.sub, 'are the same user')
}

export async function writeAll(jobs: Job[], api: AdminApi): Promise<void> {
  const due = jobs.filter((job) => ['added', 'updated'].includes(outcomeOf(job)))
  await forEachJob('Importing', due, async (job) => {
    if (job.plan?.sub) await api.call('PATCH', PATHS.user, job.plan.sub, job.plan.changes)
    else job.added = String((await api.call('POST', PATHS.users, '', job.plan?.changes)).sub)
  })
  await explainDuplicates(due, api)
}

/** One number, written with its country code and without, is found to be a duplicate only when the stack refuses it. */
async function explainDuplicates(jobs: Job[], api: AdminApi): Promise<void> {
  const written = new Map(
    jobs.filter(({ problems }) => problems.length === 0).map((job) => [job.added ?? job.plan?.sub, job]),
  )
  for (const { row, members, problems } of jobs) {
    if (problems[0] !== alreadyTaken('phone_number')) continue
    const holder = await api.lookUp(String(members.phone_number))
    const otherRow = written.get(String(holder?.sub))
    if (otherRow)
      problems[0] = `rows ${otherRow.row} and ${row} have the same phone_number, and row ${otherRow.row} was imported`
  }
}

async function forEachJob(label: string, jobs: Job[], work: (job: Job) => Promise<void>): Promise<void> {
  const progress = new Progress(label, jobs.length)
  const waiting = jobs.values()
  const fatal: unknown[] = []
  const worker = async (): Promise<void> => {
    for (const job of waiting) {
      if (fatal.length > 0) return
      await work(job).catch((error: Error) => {
        if (error instanceof RowProblem || (error instanceof ApiError && ROW_ERROR_STATUSES.includes(error.httpStatus)))
          job.problems.push(error.message)
        else fatal.push(error)
      })
      progress.step()
    }
  }
  await Promise.all(Array.from({ length: CONCURRENCY }, worker))
  progress.end()
  if (fatal.length > 0) throw fatal[0]
}
