import { MINUTE, SECOND } from '../../lib/base/runtime/clock.ts'
import { isFapiCiba, prepareModule } from './configuration.ts'
import { Person } from './person.ts'
import { rotateKeys, type TestedProvider } from './provider.ts'
import type { Module, Status, Suite } from './suite.ts'
import { createUser } from './users.ts'

export const RESULTS = ['passed', 'review', 'warning', 'skipped', 'failed'] as const

export interface Outcome extends Module {
  result: (typeof RESULTS)[number]
  /** The suite's reasons for a failure, a warning or a skip, and any error of the runner's. */
  reasons: string[]
  logUrl: string
  pages: string[]
}

const MODULE_TIMEOUT = 5 * MINUTE
const LONG_WAIT = 20 * SECOND
const IDLE_WAIT = 2 * SECOND
const ENDED: Status[] = ['FINISHED', 'INTERRUPTED']

/** Runs one module with a new user and a new browser. A module that does not reach its end has failed. */
export async function runModule(
  suite: Suite,
  provider: TestedProvider,
  module: Module,
  position: number,
): Promise<Outcome> {
  const user = await createUser(provider.api, position)
  const person = new Person(provider.stack.info, suite.origin, user)
  const id = await suite.create(module, await prepareModule(suite, provider, module, user))

  const errors: string[] = []
  const status = await driveToEnd(suite, provider, module, id, person).catch(async (error: Error) => {
    errors.push(error.message)
    await suite.cancel(id)
  })

  const [reported, log] = await Promise.all([suite.result(id), suite.log(id)])
  const result = (status === 'FINISHED' && RESULTS.find((name) => name === reported?.toLowerCase())) || 'failed'
  const entries = log.filter((entry) => ['FAILURE', 'WARNING', 'SKIPPED'].includes(entry.result ?? ''))
  const reasons = [...new Set([...errors, ...entries.map(({ src, msg }) => `${src}: ${msg}`)])]
  return { ...module, result, reasons, logUrl: suite.logUrl(id), pages: person.pages }
}

/** Does whatever the module waits for, and returns the status in which it ended. */
async function driveToEnd(
  suite: Suite,
  provider: TestedProvider,
  module: Module,
  id: string,
  person: Person,
): Promise<Status> {
  if (module.name === 'oidcc-server-rotate-keys') {
    if ((await suite.waitFor(id, ['CONFIGURED', ...ENDED], LONG_WAIT)) !== 'CONFIGURED') {
      throw new Error('The module did not become ready for a key rotation.')
    }
    await rotateKeys(provider.stack)
    await suite.start(id)
  }

  // A CIBA module has no use for a browser, so only its end is of interest.
  const wanted: Status[] = isFapiCiba(module) ? ENDED : ['WAITING', ...ENDED]
  let wasIdle = false
  for (const deadline = Date.now() + MODULE_TIMEOUT; Date.now() < deadline; ) {
    const status = await suite.waitFor(id, wanted, LONG_WAIT)
    if (status && ENDED.includes(status)) return status
    if (!status) continue

    const visit = await suite.takeVisit(id)
    if (visit) await person.visit(visit)
    // The module has had time to go on by itself, so it may be waiting for a screenshot of the last page.
    else if (wasIdle) await fillPlaceholders(suite, id)
    wasIdle = !visit && !(await suite.waitFor(id, ['RUNNING', ...ENDED], IDLE_WAIT))
  }
  throw new Error(`The module did not end within ${MODULE_TIMEOUT / MINUTE} minutes.`)
}

async function fillPlaceholders(suite: Suite, id: string): Promise<void> {
  for (const { upload } of await suite.log(id)) if (upload) await suite.fillPlaceholder(id, upload)
}
