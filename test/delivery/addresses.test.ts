import { describe, expect, test } from 'vitest'
import { ForbiddenAddress, resolvePermitted, urlProblem } from '../../lib/base/http/addresses.ts'

// Nothing here opens a socket or asks DNS: these functions only judge text.

const LOOPBACK = ['127.0.0.1', '127.8.9.10', '::1', '::ffff:127.0.0.1']
const PRIVATE = [
  ...['0.0.0.0', '10.0.0.1', '100.64.0.1', '169.254.1.1', '172.16.0.1', '172.31.255.255', '192.168.0.1'],
  ...['192.0.2.1', '198.18.0.1', '224.0.0.1', '240.0.0.1', '255.255.255.255'],
  ...['::', 'fe80::1', 'fd00::1', 'fec0::1', 'ff02::1', '::ffff:10.0.0.1', '::a00:1', '64:ff9b::a00:1', '2002:a00:1::'],
]
const PUBLIC = ['172.32.0.1', '2600::1']

const urlOf = (address) => `https://${address.includes(':') ? `[${address}]` : address}/callback`
const found = (...addresses) => addresses.map((address) => ({ address, family: address.includes(':') ? 6 : 4 }))
const resolve = (url, ...addresses) => resolvePermitted(new URL(url), async () => found(...addresses))

describe('the text of a URL', () => {
  test.each([...PUBLIC, 'client.example'])('may name %s', (host) => {
    expect(urlProblem(urlOf(host), false)).toBeUndefined()
  })

  test.each([...PRIVATE, '0xa.1', '167772161'])('may never name %s', (host) => {
    expect(urlProblem(urlOf(host), false)).toMatch(/private/)
    expect(urlProblem(urlOf(host), true)).toMatch(/private/)
  })

  test.each([...LOOPBACK, 'localhost', 'LOCALHOST', '0x7f.1', '2130706433'])('may name %s only locally', (host) => {
    expect(urlProblem(urlOf(host), false)).toMatch(/private/)
    expect(urlProblem(urlOf(host).replace('https', 'http'), true)).toBeUndefined()
  })

  test.each([
    ['plain HTTP', 'http://client.example/', /https/],
    ['another scheme', 'ftp://localhost/', /https/],
    ['credentials', 'https://name:word@client.example/', /credentials/],
    ['an empty fragment', 'https://client.example/#', /fragment/],
    ['no host', '/callback', /absolute/],
    ['a line break', 'https://client.example/a\nb', /absolute/],
  ])('may not have %s', (_name, url, fault) => {
    expect(urlProblem(url, true)).toMatch(fault)
  })
})

describe('a name', () => {
  test('may lead to public addresses', async () => {
    expect(await resolve('https://client.example', ...PUBLIC)).toEqual(found(...PUBLIC))
  })

  test.each([...LOOPBACK, ...PRIVATE])('may not lead to %s, even beside a public address', async (address) => {
    await expect(resolve('https://client.example', address)).rejects.toThrow(ForbiddenAddress)
    await expect(resolve('https://client.example', PUBLIC[0], address)).rejects.toThrow(ForbiddenAddress)
  })

  test('that is localhost may lead only to loopback', async () => {
    expect(await resolve('http://localhost', '127.0.0.1')).toEqual(found('127.0.0.1'))
    await expect(resolve('http://localhost', PUBLIC[0])).rejects.toThrow(ForbiddenAddress)
  })
})
