import { parseArgs } from 'node:util'
import { ASK } from './ask.ts'
import { CLIENT_COMMANDS } from './clients.ts'
import { type Command, EXIT, exitStatusOf, Failure, type Flag, type Flags, type Result, stringFlag } from './command.ts'
import { DEAD_LETTER_COMMANDS } from './dead-letters.ts'
import { DOCTOR } from './doctor.ts'
import { COMMON_FLAGS, helpFor, overview, usageOf } from './help.ts'
import { KEY_COMMANDS } from './keys.ts'
import { printable, printNotice } from './print.ts'
import type { Target } from './target.ts'
import { TRACE } from './trace.ts'
import { USER_COMMANDS } from './users.ts'

const COMMANDS: [string, Command][] = Object.entries({
  ...USER_COMMANDS,
  ...CLIENT_COMMANDS,
  ...KEY_COMMANDS,
  ask: ASK,
  trace: TRACE,
  ...DEAD_LETTER_COMMANDS,
  doctor: DOCTOR,
})

/** Runs any command but `local`, prints its result, and returns the exit status. */
export async function run(args: string[]): Promise<number> {
  const json = args.includes('--json')
  try {
    const { data, text, status = EXIT.done } = await dispatch(args)
    process.stdout.write(`${json && data !== undefined ? JSON.stringify(data, null, 2) : text}\n`)
    return status
  } catch (error) {
    const { message } = error as Error
    printNotice(message.split('\n').map(printable).join('\n'))
    if (json) process.stdout.write(`${JSON.stringify({ error: message })}\n`)
    return exitStatusOf(error)
  }
}

async function dispatch(args: string[]): Promise<Result> {
  // Flags may come before the command's name, so a first pass that knows only the common ones finds it.
  const words = parseArgs({ args, options: optionsOf(COMMON_FLAGS), strict: false }).positionals
  const [name, command] =
    COMMANDS.find(([known]) => known.split(' ').every((word, index) => word === words[index])) ?? []
  if (!name || !command) return withoutCommand(words, args)

  const { values: flags, positionals } = parse(args, name, { ...command.flags, ...COMMON_FLAGS })
  const operands = positionals.slice(name.split(' ').length)
  if (flags.help) {
    // A script reads status 0 from `ask` as a yes, so a user or a question that happens to be `-h` must not exit 0.
    const status = command === ASK && operands.length > 0 ? EXIT.usage : EXIT.done
    return { data: undefined, text: helpFor(name, command), status }
  }
  const expected = command.operands ?? []
  const required = expected.filter((operand) => !operand.startsWith('['))
  // An unset shell variable must not turn one user, or one dead letter, into none or all.
  if (operands.length < required.length || operands.length > expected.length || operands.some(isBlank)) {
    throw new Failure(
      `Usage: assent ${usageOf(name, command)}. Put quotation marks around anything with a space.`,
      EXIT.usage,
    )
  }
  const empty = Object.keys(flags).find((flag) => [flags[flag]].flat().some(isBlank))
  if (empty) throw new Failure(`--${empty} must not be empty.`, EXIT.usage)
  return command.run({ operands, flags, target: () => targetOf(flags) })
}

function isBlank(value: unknown): boolean {
  return typeof value === 'string' && value.trim() === ''
}

function withoutCommand([first, second]: string[], args: string[]): Result {
  const group = COMMANDS.filter(([name]) => name.startsWith(`${first} `))
  const text = overview(
    group.length > 0 ? group : [['local', { summary: 'Runs the whole stack on this machine' }], ...COMMANDS],
  )
  const isKnown = first === undefined || first === 'help' || (group.length > 0 && second === undefined)
  if (isKnown && (first === 'help' || args.includes('--help') || args.includes('-h'))) return { data: undefined, text }
  throw new Failure(isKnown ? text : `There is no command ${[first, second].join(' ').trim()}.\n\n${text}`, EXIT.usage)
}

function optionsOf(
  flags: Record<string, Flag>,
): Record<string, { type: 'string' | 'boolean'; multiple: boolean; short?: string }> {
  const entries = Object.entries(flags).map(([name, { value, multiple = false }]) => [
    name,
    { type: value ? 'string' : 'boolean', multiple, ...(name === 'help' && { short: 'h' }) },
  ])
  return Object.fromEntries(entries)
}

function parse(args: string[], name: string, flags: Record<string, Flag>): { values: Flags; positionals: string[] } {
  try {
    return parseArgs({ args, options: optionsOf(flags), allowPositionals: true }) as {
      values: Flags
      positionals: string[]
    }
  } catch (error) {
    throw new Failure(`${(error as Error).message.split('. ')[0]}. See assent ${name} --help.`, EXIT.usage)
  }
}

async function targetOf(flags: Flags): Promise<Target> {
  const [stack, region, data] = ['stack', 'region', 'data'].map((name) => stringFlag(flags, name))
  if (stack === undefined) {
    if (region) throw new Failure('--region goes only with --stack.', EXIT.usage)
    return (await import('./local-target.ts')).localTarget(data ?? '.assent')
  }
  if (data) throw new Failure('Give --stack or --data, not both.', EXIT.usage)
  return (await import('./deployed-target.ts')).deployedTarget(stack, region)
}
