import { setTimeout as sleep } from 'node:timers/promises'
import { HOUR, toSeconds } from '../../lib/base/runtime/clock.ts'
import { KEY_CACHE } from '../../lib/data/keys/keyring.ts'
import { type KeyCommand, PUBLISHED_BEFORE_USE } from '../../lib/data/keys/rotation.ts'
import type { KeyReport } from '../../lib/handlers/setup/provision.ts'
import { type Command, EXIT, Failure, type Result, stringFlag } from './command.ts'
import { printNotice, table } from './print.ts'
import type { Target } from './target.ts'

/** Keys are changed by the setup function alone, so this takes AWS credentials and not just the admin secret. */
async function invokeSetup(command: KeyCommand, { outputs, connections }: Target): Promise<Result> {
  const { InvokeCommand, LambdaClient } = await import('@aws-sdk/client-lambda')
  // The call is never retried, because a second emergency rotation would withdraw the first one's keys.
  const lambda = new LambdaClient({ ...connections.lambda, maxAttempts: 1 })
  const { Payload, FunctionError } = await lambda.send(
    new InvokeCommand({ FunctionName: outputs.SetupFunction, Payload: JSON.stringify(command) }),
  )
  const report = JSON.parse(Payload?.transformToString() ?? '{}') as KeyReport & { errorMessage?: string }
  if (FunctionError) throw new Failure(report.errorMessage ?? FunctionError)
  return { data: report.keys, text: table(report.keys, ['kid', 'alg', 'status', 'since'], '') }
}

export const KEY_COMMANDS: Record<string, Command> = {
  'keys list': {
    summary: 'Lists the keys, after taking any step of a rotation that is due',
    run: async ({ target }) => invokeSetup({ action: 'advance' }, await target()),
  },
  'keys rotate': {
    summary: 'Publishes new keys, which take over once caches have them',
    flags: {
      emergency: { help: 'withdraws the keys in use at once; every token that they signed stops working' },
      kid: {
        value: 'KID',
        help: 'with --emergency, withdraws only this key; write --kid=KID if it starts with a dash',
      },
      'no-wait': { help: 'with --emergency, returns before every function has seen the change' },
    },
    run: async ({ flags, target }) => {
      const kid = stringFlag(flags, 'kid')
      if (!flags.emergency) {
        if (kid !== undefined) throw new Failure('--kid goes only with --emergency.', EXIT.usage)
        const result = await invokeSetup({ action: 'rotate' }, await target())
        printNotice(
          `The keys marked next start signing about ${PUBLISHED_BEFORE_USE / HOUR + 1} hours after they were published.`,
        )
        return result
      }
      const result = await invokeSetup({ action: 'withdraw', kid }, await target())
      if (!flags['no-wait']) {
        printNotice(`Waiting ${toSeconds(KEY_CACHE)} seconds, until no function accepts what was withdrawn.`)
        await sleep(KEY_CACHE)
      }
      return result
    },
  },
}
