import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { PROJECT_ROOT } from '../build/cache.ts'
import { printNotice, table } from '../cli/print.ts'
import { PLANS, type Plan } from './plans.ts'
import { buildProvider } from './provider.ts'
import { type Outcome, RESULTS } from './run-module.ts'
import { runPlan } from './run-plan.ts'
import { Suite } from './suite.ts'

const USAGE = `Runs the plans of an OpenID Foundation conformance suite, which is already running on this machine.

  NODE_EXTRA_CA_CERTS=suite.pem npm run conformance -- https://localhost:8443 [PLAN...]

Without a PLAN it runs all of these:
${PLANS.map(({ name }) => `  ${name}`).join('\n')}`

const RESULTS_FOLDER = join(PROJECT_ROOT, 'test-results', 'conformance')

function findPlan(name: string): Plan {
  const plan = PLANS.find((candidate) => candidate.name === name)
  if (!plan) throw new Error(`There is no plan called ${name}.\n\n${USAGE}`)
  return plan
}

function countResults(outcomes: Outcome[]): Record<string, number> {
  return Object.fromEntries(RESULTS.map((name) => [name, outcomes.filter(({ result }) => result === name).length]))
}

/** Returns the exit code. */
async function main(): Promise<number> {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { help: { type: 'boolean', short: 'h' } },
  })
  if (values.help) {
    console.log(USAGE)
    return 0
  }
  const [address = '', ...names] = positionals
  if (!address.startsWith('https://') || !URL.canParse(address)) {
    throw new Error(`The first argument must be the suite's https address.\n\n${USAGE}`)
  }
  const plans = names.length > 0 ? [...new Set(names)].map(findPlan) : PLANS
  const suite = new Suite(new URL(address).origin)
  printNotice(`The suite is version ${await suite.version()}.`)

  const build = await buildProvider()
  const rows: object[] = []
  const all: Outcome[] = []
  for (const plan of plans) {
    const outcomes = await runPlan(suite, build, plan, join(RESULTS_FOLDER, plan.name))
    rows.push({ plan: plan.name, ...countResults(outcomes) })
    all.push(...outcomes)
  }
  console.log(table([...rows, { plan: 'total', ...countResults(all) }], ['plan', ...RESULTS], ''))
  printNotice(`The results and the pages to review are in ${RESULTS_FOLDER}.`)
  return all.some(({ result }) => result === 'failed') ? 1 : 0
}

// Exiting runs the handlers that remove a stack's data, which the signal's default action would skip.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1))

process.exitCode = await main().catch((error: Error) => {
  printNotice(error.message)
  process.exit(1)
})
