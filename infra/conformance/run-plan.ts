import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { printable, printNotice } from '../cli/print.ts'
import type { Plan } from './plans.ts'
import { type Build, startProvider } from './provider.ts'
import { type Outcome, runModule } from './run-module.ts'
import type { Suite } from './suite.ts'

/** Modules spend most of their time waiting, and share no user or client, so several can run at once. */
const MODULES_AT_ONCE = 8

/** Runs a plan against a new stack. `folder` receives the results, the functions' log and the pages to review. */
export async function runPlan(suite: Suite, build: Build, plan: Plan, folder: string): Promise<Outcome[]> {
  const modules = await suite.listModules(plan.nameInSuite, plan.variant)
  if (modules.length === 0) throw new Error(`The suite has no modules for the plan ${plan.name}.`)
  rmSync(folder, { recursive: true, force: true })
  const provider = await startProvider(build, folder)

  const outcomes: Outcome[] = []
  const remaining = modules.entries()
  const work = async (): Promise<void> => {
    for (const [position, module] of remaining) {
      const outcome = await runModule(suite, provider, module, position)
      outcomes[position] = outcome
      report(plan, outcome)
      if (outcome.result === 'review' || outcome.result === 'failed') savePages(folder, position, outcome)
    }
  }
  try {
    await Promise.all(Array.from({ length: MODULES_AT_ONCE }, work))
  } finally {
    await provider.stop()
  }
  const results = outcomes.map(({ pages: _pages, ...rest }) => rest)
  writeFileSync(join(folder, 'results.json'), JSON.stringify(results, null, 2))
  return outcomes
}

function report(plan: Plan, { name, result, reasons, logUrl }: Outcome): void {
  const details = reasons.length > 0 || result === 'failed' ? [...reasons, logUrl] : []
  printNotice([`${plan.name}: ${name} ${result}`, ...details].map(printable).join('\n    '))
}

function savePages(folder: string, position: number, { name, pages }: Outcome): void {
  for (const [index, html] of pages.entries()) writeFileSync(join(folder, `${position}-${name}-${index}.html`), html)
}
