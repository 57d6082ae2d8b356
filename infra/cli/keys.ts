import { setTimeout as sleep } from 'node:timers/promises'
import { HOUR, toSeconds } from '../../lib/base/runtime/clock.ts'
import { KEY_CACHE } from '../../lib/data/keys/keyring.ts'
import { type KeyCommand, PUBLISHED_BEFORE_USE } from '../../lib/data/keys/rotation.ts'
import type { KeyReport } from '../../lib/handlers/setup/provision.ts'
import { type Command, EXIT, Failure, type Flags, type Result, stringFlag } from './command.ts'
import { printNotice, table } from './print.ts'
import type { Target } from './target.ts'

/** Keys are changed by the setup function alone, so this takes AWS credentials and not just the admin secret. */
async function invokeSetup(
  command: KeyCommand,
  { outputs, connections }: Target,
): Promise<Result & { data: KeyReport['keys'] }> {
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

/** An emergency rotation keeps the retired keys, because withdrawing them makes old statements unverifiable. */
function offerToWithdrawRetired(keys: KeyReport['keys'], flags: Flags): void {
  const retired = keys.filter(({ status }) => status === 'retired')
  if (retired.length === 0) return
  const sameStack = ['stack', 'region', 'data'].flatMap((name) => {
    const value = stringFlag(flags, name)
    return value === undefined ? [] : [`--${name}`, quoteForShell(value)]
  })
  const lines = [
    'These retired keys remain in /jwks/archive:',
    ...retired.map(({ kid, alg, since }) => `  ${kid}  ${alg}, retired ${since}`),
    'If one of them leaked while it was in use, or is in a leaked backup, its holder can still sign back-dated',
    'statements and ID token hints that verify. Withdrawing them also makes the real statements that they signed',
    'unverifiable, and cannot be undone. To withdraw them and no other key, run:',
    `  ${['assent keys rotate --emergency --retired', ...sameStack].join(' ')}`,
  ]
  printNotice(lines.join('\n'))
}

function quoteForShell(value: string): string {
  return /^[\w./:-]+$/.test(value) ? value : `'${value.replaceAll("'", "'\\''")}'`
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
      retired: { help: 'with --emergency, withdraws only the retired keys; their statements stop verifying' },
      'no-wait': { help: 'with --emergency, returns before every function has seen the change' },
    },
    run: async ({ flags, target }) => {
      const kid = stringFlag(flags, 'kid')
      if (flags.retired && kid !== undefined) throw new Failure('Give --kid or --retired, not both.', EXIT.usage)
      if (!flags.emergency) {
        if (flags.retired) throw new Failure('--retired goes only with --emergency.', EXIT.usage)
        if (kid !== undefined) throw new Failure('--kid goes only with --emergency.', EXIT.usage)
        const result = await invokeSetup({ action: 'rotate' }, await target())
        printNotice(
          `The keys marked next start signing about ${PUBLISHED_BEFORE_USE / HOUR + 1} hours after they were published.`,
        )
        return result
      }
      const command: KeyCommand = flags.retired ? { action: 'withdraw_retired' } : { action: 'withdraw', kid }
      const result = await invokeSetup(command, await target())
      offerToWithdrawRetired(result.data, flags)
      if (!flags['no-wait']) {
        printNotice(`Waiting ${toSeconds(KEY_CACHE)} seconds, until no function accepts what was withdrawn.`)
        await sleep(KEY_CACHE)
      }
      return result
    },
  },
}
