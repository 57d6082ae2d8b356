import { mkdtempSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { PurgeQueueCommand } from '@aws-sdk/client-sqs'
import { inject } from 'vitest'
import { startLocalStack, withLocalDefaults } from '../../infra/local/stack.ts'
import { synthesize } from '../../infra/local/template.ts'
import { Backstage } from './backstage.ts'

const QUEUES = ['Prompts', 'Callbacks', 'DeadPrompts', 'DeadCallbacks']

/** Starting and warming a stack costs more than most files' tests, so a worker hands its default one from file to file. */
let spare

/** A stack as good as new. Its functions' lines go to `onLog`, until `release`. */
export async function takeStack(props, alter, onLog) {
  const reusable = !alter && Object.keys(props).length === 0
  const held = (reusable && spare) || (await start(props, alter))
  if (held === spare) spare = undefined
  held.onLog = onLog
  return { ...held, release: () => (reusable && !spare ? keep(held) : stop(held)) }
}

async function start(props, alter) {
  const assembly = await synthesize(withLocalDefaults(props))
  alter?.(assembly.template)
  const held = { data: mkdtempSync(join(inject('stacksFolder'), 'stack-')), onLog: () => {} }
  held.stack = await startLocalStack(assembly, { port: 0, data: held.data, onLog: (_name, line) => held.onLog(line) })
  held.backstage = new Backstage(held.stack)
  held.fresh = await held.backstage.items()
  return held
}

async function stop({ stack, data }) {
  await stack.stop()
  rmSync(data, { recursive: true })
}

/** Empties it of all that a file's tests left behind. */
async function keep(held) {
  const { backstage, fresh, stack } = held
  const idle = await Promise.all(['Prompts', 'Callbacks'].map((name) => backstage.isIdle(name)))
  for (const name of QUEUES) await backstage.sqs.send(new PurgeQueueCommand({ QueueUrl: backstage.queueUrl(name) }))
  if (idle.includes(false)) await backstage.restart('notifier')

  const items = await backstage.items()
  // The functions cache the keys and the admin client, so a file that changed those spoils the stack.
  if (!fresh.every((item) => items.some((one) => isDeepStrictEqual(one, item)))) return stop(held)
  await backstage.sweepAll(items.filter(({ pk }) => !fresh.some((item) => item.pk === pk)))
  stack.clearSms()
  spare = held
}
