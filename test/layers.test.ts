import { readdirSync, readFileSync } from 'node:fs'
import { join, posix } from 'node:path'
import { expect, test } from 'vitest'
import { PROJECT_ROOT } from '../infra/build/cache.ts'

/** A layer may import only itself and the layers before it. */
const LAYERS = ['base', 'data', 'domain', 'protocols', 'pages', 'channels', 'handlers']

/** The only deployed code that may use each client. A client that is not listed may be used by none. */
const CLIENT_OWNERS = {
  '@aws-sdk/client-dynamodb': 'lib/data/store/',
  '@aws-sdk/util-dynamodb': 'lib/data/store/',
  '@aws-sdk/client-sqs': 'lib/data/queues/',
  '@aws-sdk/client-secrets-manager': 'lib/base/sealing/',
  '@aws-sdk/client-sns': 'lib/channels/sns.ts',
  'node:http': 'lib/base/http/outbound.ts',
  'node:https': 'lib/base/http/outbound.ts',
}
const IS_CLIENT = /^(@aws-sdk\/|aws-cdk-lib|undici|(node:)?(https?|http2)$)/

const imports = ['lib', 'functions', 'infra']
  .flatMap((top) => readdirSync(join(PROJECT_ROOT, top), { recursive: true }).map((name) => `${top}/${name}`))
  .filter((file) => /\.[jt]s$/.test(file))
  .flatMap((file) =>
    [...readFileSync(join(PROJECT_ROOT, file), 'utf8').matchAll(/\b(?:from |import ?\(?)'([^']+)'/g)].map(([, name]) =>
      name.startsWith('.') ? { file, target: posix.join(file, '..', name), isOurs: true } : { file, target: name },
    ),
  )

function mayImport(file, target) {
  const [[top, layer, part], [targetTop, targetLayer, targetPart]] = [file.split('/'), target.split('/')]
  if (top === 'infra') return targetTop !== 'functions' && targetTop !== 'test'
  if (targetTop !== 'lib') return false
  if (layer === 'rp') return targetLayer === 'rp' || target.startsWith('lib/base/proofs/')
  if (!LAYERS.includes(targetLayer)) return false
  // The helpers for relying parties are published with these files, and with no others.
  if (file.startsWith('lib/base/proofs/')) return target.startsWith('lib/base/proofs/')
  if (layer === 'handlers' && targetLayer === 'handlers') return part === targetPart
  return top === 'functions' || LAYERS.indexOf(targetLayer) <= LAYERS.indexOf(layer)
}

test('lib/ holds the layers and the helpers for relying parties, and nothing else', () => {
  expect(readdirSync(join(PROJECT_ROOT, 'lib')).sort()).toEqual([...LAYERS, 'rp'].sort())
})

test('no file imports from a later layer, from another handler, or across the boundary of rp/', () => {
  const internal = imports.filter(({ isOurs }) => isOurs)

  expect(internal.length).toBeGreaterThan(1000)
  expect(internal.filter(({ file, target }) => !mayImport(file, target))).toEqual([])
})

test('each AWS or HTTP client is used by its one owner', () => {
  const clients = imports.filter(({ file, target }) => !file.startsWith('infra/') && IS_CLIENT.test(target))

  expect(clients.filter(({ file, target }) => !file.startsWith(CLIENT_OWNERS[target] ?? '?'))).toEqual([])
  expect(new Set(clients.map(({ target }) => target))).toEqual(new Set(Object.keys(CLIENT_OWNERS)))
})
