import { createWriteStream, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { readConfigFile } from '../config/config-file.ts'
import { issueInitialAccessToken, signInAsAdmin } from '../local/admin.ts'
import { demoCommands, ensureDemo } from '../local/demo.ts'
import { startPlayground } from '../local/playground/server.ts'
import { type LocalStack, startLocalStack, withLocalDefaults } from '../local/stack.ts'
import { synthesize } from '../local/template.ts'

const USAGE = `Runs Assent on this machine.

  assent local [--port 4000] [--data .assent] [--config FILE]
  npm start -- [the same flags], in a checkout

  --port    where to listen, on loopback only; 0 takes a free port
  --data    the folder that keeps users, clients, keys and tokens
  --config  a JSON file of the construct's props`

/** `assent local`. It returns once the stack is ready, and the stack runs until a signal ends the process. */
export function runLocal(args: string[]): Promise<void> {
  return start(args).catch((error: NodeJS.ErrnoException) => {
    console.error(error.code?.startsWith('ERR_PARSE_ARGS') ? `${error.message}\n\n${USAGE}` : error.message)
    process.exit(1)
  })
}

async function start(args: string[]): Promise<void> {
  const { values } = parseArgs({
    args,
    options: {
      port: { type: 'string', default: '4000' },
      data: { type: 'string', default: '.assent' },
      config: { type: 'string' },
      help: { type: 'boolean', short: 'h' },
    },
  })
  if (values.help) return console.log(USAGE)
  const port = Number(values.port)
  if (!/^\d+$/.test(values.port) || port > 65_535) throw new Error('--port must be a number from 0 to 65535.')
  // An unset shell variable would otherwise put the secrets in the current folder, or drop the configuration.
  if (values.data === '' || values.config === '') throw new Error('--data and --config must not be empty.')
  const data = resolve(values.data)

  const assembly = await synthesize(withLocalDefaults(values.config ? readConfigFile(values.config) : {}))
  mkdirSync(data, { recursive: true, mode: 0o700 })
  const logs = createWriteStream(join(data, 'functions.log'), { flags: 'a', mode: 0o600 })
  const onLog = (name: string, line: string): void => {
    logs.write(`${line}\n`)
    if (line.includes('"level":"ERROR"')) console.error(`${name}: ${line}`)
  }
  const stack = await startLocalStack(assembly, { port, data, onLog }).catch((error: NodeJS.ErrnoException) => {
    throw error.code === 'EADDRINUSE' ? new Error(`Port ${port} is in use. Choose another with --port.`) : error
  })
  await announce(stack, data)
}

async function announce(stack: LocalStack, data: string): Promise<void> {
  const infoFile = join(data, 'local.json')
  const playground = await startPlayground(stack, join(data, 'playground.json'))
  // The functions' processes end by themselves when this one does.
  process.on('exit', () => rmSync(infoFile, { force: true }))
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'])
    process.on(signal, () => Promise.all([playground.stop(), stack.stop()]).finally(() => process.exit(0)))

  stack.gate.on('denied', (message) => console.error(`Denied: ${message}`))
  stack.gate.on('sms', ({ to, text }) => console.log(`\nText to ...${to.slice(-4)}: ${text}`))
  const post = await signInAsAdmin(stack.info)
  const demo = await ensureDemo(post, join(data, 'demo.json'))
  const info = {
    ...stack.info,
    playground_url: playground.url,
    initial_access_token: await issueInitialAccessToken(post),
  }

  // Written whole and then renamed, because programs wait for this file and read it at once.
  writeFileSync(`${infoFile}.new`, JSON.stringify(info, null, 2), { mode: 0o600 })
  renameSync(`${infoFile}.new`, infoFile)
  console.log(`Assent is running at ${stack.info.issuer}
The admin client's credentials are in ${infoFile}

Try every flow in the playground: ${playground.url}

Or paste this into another terminal. It asks the demo user to approve, and waits for the tokens:

${demoCommands(stack.info.issuer, demo)}

The text message appears here. Open its link and tap Approve.`)
}
