import { createServer } from 'node:http'
import { expect, onTestFinished, test } from 'vitest'
import { listen } from '../../infra/local/servers.ts'
import { Outbound } from '../../lib/base/http/outbound.ts'
import { startEndpoint } from '../support/endpoint.ts'

const POST = { method: 'POST', headers: {}, body: 'hello' }

const toLoopback = async () => [{ address: '127.0.0.1', family: 4 }]
const local = new Outbound('http://localhost:4000', toLoopback)
const deployed = new Outbound('https://assent.example', toLoopback)

async function startServer(handle) {
  const server = createServer(handle)
  const connections = []
  server.on('connection', (socket) => connections.push(socket))
  const listening = await listen(server)
  onTestFinished(listening.stop)
  return { ...listening, connections }
}

test.each([
  ['a name that resolves to loopback', 'https://client.localhost', /resolves to a private address/],
  ['localhost', 'https://localhost', /private address/],
  ['plain HTTP', 'http://localhost', /https/],
])('a deployed provider refuses %s without connecting', async (_name, origin, message) => {
  const { port, connections } = await startServer((_request, response) => response.end())

  await expect(deployed.send(`${origin}:${port}/`, POST)).rejects.toMatchObject({
    final: true,
    message: expect.stringMatching(message),
  })
  expect(connections).toEqual([])
})

test('a local provider reaches loopback through its resolver', async () => {
  const { url, calls } = await startEndpoint(202)

  expect(await local.send(url.replace('127.0.0.1', 'localhost'), POST)).toMatchObject({ status: 202 })
  expect(calls).toMatchObject([{ method: 'POST', path: '/callback', text: 'hello' }])
})

test.each([301, 302, 307, 308])('a %i is not followed', async (status) => {
  const elsewhere = await startEndpoint({ status: 200, body: '{}' })
  const { url } = await startEndpoint({ status, headers: { location: elsewhere.url } })

  expect(await local.send(url, POST)).toMatchObject({ status })
  await expect(local.getJson(url)).rejects.toThrow(`answered ${status}`)
  expect(elsewhere.calls).toEqual([])
})

test('a document may have 64 KB and no more, and must be JSON', async () => {
  const sized = (bytes) => ({ status: 200, body: JSON.stringify('a'.repeat(bytes - 2)) })
  const { url } = await startEndpoint(sized(65_536), sized(65_537), { status: 200, body: '<html>' })

  expect(await local.getJson(url)).toHaveLength(65_534)
  await expect(local.getJson(url)).rejects.toThrow('larger than 64 KB')
  await expect(local.getJson(url)).rejects.toThrow('not JSON')
})

test('a server that never answers, or never finishes, is given up on for now', async () => {
  const silent = await startServer(() => {})
  const endless = await startServer((_request, response) => response.write('['))
  const timedOut = { reason: { final: false, message: 'did not answer within 5 seconds' } }

  expect(
    await Promise.allSettled([local.send(silent.url, POST), local.getJson(endless.url), local.send(endless.url, POST)]),
  ).toMatchObject([timedOut, timedOut, { value: { status: 200 } }])
})
