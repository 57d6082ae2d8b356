import { createWriteStream, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { AdminApi } from '../admin/admin-api.ts'
import { readConfigFile } from '../config/config-file.ts'
import { ensureDemo, issueInitialAccessToken } from '../local/demo.ts'
import { adminAccessTo } from '../local/gateway-client.ts'
import { instructions } from '../local/instructions.ts'
import { parseIssuer } from '../local/issuer.ts'
import { startPlayground } from '../local/playground/server.ts'
import { type LocalStack, startLocalStack, withLocalDefaults } from '../local/stack.ts'
import { synthesize } from '../local/template.ts'

const USAGE = `Runs Assent on this machine.

  assent local [--port 4000] [--data .assent] [--config FILE] [--https] [--issuer URL]
  npm start -- [the same flags], in a checkout

  --port    where to listen, on loopback only; 0 takes a free port
  --data    the folder that keeps users, clients, keys and tokens
  --config  a JSON file of the construct's props
  --https   serves https://localhost:PORT, with a certificate that is kept in the data folder
  --issuer  the public address of a tunnel or proxy in front of the stack, such as https://assent.example.com`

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
      https: { type: 'boolean' },
      issuer: { type: 'string' },
      help: { type: 'boolean', short: 'h' },
    },
  })
  if (values.help) return console.log(USAGE)
  const port = Number(values.port)
  if (!/^\d+$/.test(values.port) || port > 65_535) throw new Error('--port must be a number from 0 to 65535.')
  // An unset shell variable would otherwise put the secrets in the current folder, or drop the configuration.
  if (values.data === '' || values.config === '') throw new Error('--data and --config must not be empty.')
  const data = resolve(values.data)
  const issuer = values.issuer === undefined ? undefined : parseIssuer(values.issuer)

  const assembly = await synthesize(withLocalDefaults(values.config ? readConfigFile(values.config) : {}))
  mkdirSync(data, { recursive: true, mode: 0o700 })
  const logs = createWriteStream(join(data, 'functions.log'), { flags: 'a', mode: 0o600 })
  const onLog = (name: string, line: string): void => {
    logs.write(`${line}\n`)
    if (line.includes('"level":"ERROR"')) console.error(`${name}: ${line}`)
  }
  const options = { port, data, onLog, issuer, https: values.https, extraCaFile: process.env.NODE_EXTRA_CA_CERTS }
  const stack = await startLocalStack(assembly, options).catch((error: NodeJS.ErrnoException) => {
    throw error.code === 'EADDRINUSE' ? new Error(`Port ${port} is in use. Choose another with --port.`) : error
  })
  await announce(stack, data, issuer !== undefined)
}

async function announce(stack: LocalStack, data: string, behindProxy: boolean): Promise<void> {
  const infoFile = join(data, 'local.json')
  const playground = await startPlayground(stack, join(data, 'playground.json'))
  // The functions' processes end by themselves when this one does.
  process.on('exit', () => rmSync(infoFile, { force: true }))
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'])
    process.on(signal, () => Promise.all([playground.stop(), stack.stop()]).finally(() => process.exit(0)))

  stack.gate.on('denied', (message) => console.error(`Denied: ${message}`))
  stack.gate.on('sms', ({ to, text }) => console.log(`\nText to ...${to.slice(-4)}: ${text}`))
  const api = new AdminApi(adminAccessTo(stack.info))
  const demo = await ensureDemo(api, join(data, 'demo.json'))
  const info = {
    ...stack.info,
    playground_url: playground.url,
    initial_access_token: await issueInitialAccessToken(api),
  }

  // Written whole and then renamed, because programs wait for this file and read it at once.
  writeFileSync(`${infoFile}.new`, JSON.stringify(info, null, 2), { mode: 0o600 })
  renameSync(`${infoFile}.new`, infoFile)
  console.log(instructions({ info, infoFile, playgroundUrl: playground.url, demo, behindProxy }))
}
