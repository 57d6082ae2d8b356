// Runs the first release and saves what it wrote: node --import tsx test/compatibility/record.ts CHECKOUT
import { execFileSync } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { alterFunctions, detour, ISSUER, OUTSIDE } from './detour.mjs'
import { play } from './scenes.ts'
import { surfaceOf } from './surface.ts'

const COMMIT = '53ed1c52d7f5f8f796422d74d6b7bcdf6ee0d9ce'
const NOTE =
  'Written by record.ts; never edit it. Every secret and key here was made for this recording and protects nothing.'

if (!process.argv[2]) throw new Error(`give the path of a checkout of ${COMMIT}, with its dependencies installed`)
const root = resolve(process.argv[2])
const git = (...args) => execFileSync('git', ['-C', root, ...args], { encoding: 'utf8' }).trim()
if (git('rev-parse', 'HEAD') !== COMMIT || git('status', '--porcelain')) {
  throw new Error(`${root} is not a clean checkout of ${COMMIT}`)
}

// The release is driven with its own test helpers, so that this script does not age with today's.
const release = {}
for (const name of ['stack', 'template', 'servers']) Object.assign(release, await importOf(`infra/local/${name}.ts`))
for (const name of 'asker assent backstage eventually http software-passkey visitor web-app'.split(' ')) {
  Object.assign(release, await importOf(`test/support/${name}.ts`))
}
// Those helpers wait with `vi.waitUntil`, which asks the test runner about fake timers. There is no runner here.
const { vi } = await importOf('node_modules/vitest/dist/index.js')
vi.isFakeTimers = () => false

process.env.CDK_VALIDATION = 'false'
const scratch = mkdtempSync(join(tmpdir(), 'assent-'))
try {
  const surface = {
    ...(await surfaceOf(root, scratch)),
    props: [...new Set(sourceOf('infra/config/props.ts').match(/(?<=readonly )\w+(?=\??:)/g))],
    partitions: sourceOf('lib/store/layout.ts').match(/(?<=^ {2}\| ')\w+/gm),
  }
  save({ note: NOTE, commit: COMMIT, surface, ...(await recordStack(join(scratch, 'data'))) })
} finally {
  rmSync(scratch, { recursive: true })
}

function importOf(path) {
  return import(join(root, path))
}

function sourceOf(path) {
  return readFileSync(join(root, path), 'utf8')
}

async function recordStack(data) {
  const outside = { calls: [], statusFor: () => 204 }
  const server = await release.serve(async ({ url: path, headers }, body) => {
    outside.calls.push({ path, headers, body })
    return { status: outside.statusFor(path, body) }
  })
  const assembly = await release.synthesize(release.withLocalDefaults({ webhookUrl: `${OUTSIDE}/webhook` }))
  alterFunctions(assembly.template, server.url)
  const stack = await release.startLocalStack(assembly, { port: 0, data, onLog: () => {} })
  try {
    detour(ISSUER, stack.info.issuer)
    const backstage = new release.Backstage(stack)
    const assent = Object.assign(new release.Assent(), { stack, backstage, issuer: ISSUER })
    await assent.renewAdminToken()

    const queues = watchQueues(stack)
    const held = await play({ release, assent, outside, stopNotifier: queues.stopNotifier })
    const recordedAt = Date.now()
    const { paginateScan } = createRequire(join(root, 'package.json'))('@aws-sdk/client-dynamodb')
    const items = []
    for await (const page of paginateScan({ client: backstage.dynamodb }, { TableName: stack.tableName })) {
      items.push(...page.Items)
    }
    const secrets = Object.entries(JSON.parse(readFileSync(join(data, 'secrets.json'), 'utf8')))
    return {
      recordedAt,
      secrets: Object.fromEntries(secrets.map(([arn, value]) => [arn.split(':').at(-1), value])),
      held,
      messages: queues.waiting,
      items: items.sort((a, b) => `${a.pk.S} ${a.sk.S}`.localeCompare(`${b.pk.S} ${b.sk.S}`)),
    }
  } finally {
    await Promise.all([stack.stop(), server.stop()])
  }
}

/** Collects the messages that nothing will handle: delayed ones, dead letters, and all once the notifier has stopped. */
function watchQueues(stack) {
  const waiting = []
  let stopped = false
  stack.gate.on('call', ({ operation, input }) => {
    if (operation !== 'SendMessage') return
    const { QueueUrl, MessageBody, MessageGroupId, DelaySeconds = 0 } = input
    const queue = QueueUrl.split('/').at(-1)
    if (stopped || DelaySeconds > 0 || queue.includes('Dead')) {
      waiting.push({ queue, dueAt: Date.now() + DelaySeconds * 1000, MessageGroupId, MessageBody })
    }
  })
  const stopNotifier = () => {
    stopped = true
    return stack.functions.find(({ name }) => name === 'notifier').stop()
  }
  return { waiting, stopNotifier }
}

/** Writes one item, message or scene on each line, so that the file can be searched. */
function save(fixture) {
  const format = (value, indent = '') => {
    if (typeof value !== 'object' || indent.length === 4) return JSON.stringify(value)
    const isList = Array.isArray(value)
    const lines = Object.entries(value).map(
      ([name, member]) => `${indent}  ${isList ? '' : `"${name}": `}${format(member, `${indent}  `)}`,
    )
    return `${isList ? '[' : '{'}\n${lines.join(',\n')}\n${indent}${isList ? ']' : '}'}`
  }
  writeFileSync(new URL('format-1.json', import.meta.url), `${format(fixture)}\n`)
}
