import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { exportJWK } from 'jose'
import { describe, expect, test } from 'vitest'
import { readConfigFile } from '../../infra/config/config-file.ts'
import { ConfigurationError, configure } from '../../infra/config/configuration.ts'
import { newKey } from '../support/keys.ts'
import { useScratch } from '../support/scratch.ts'

const scratch = useScratch()
const key = await newKey()
const privateJwk = await exportJWK(key.privateKey)

const DOMAIN = { name: 'id.example.com', certificateArn: 'arn:aws:acm:us-east-1:111122223333:certificate/abc' }

const hints = (source) => ({ hintIssuers: [{ issuer: 'https://hints.example', ...source }] })

function expectRefusal(action, cause) {
  expect(action).toThrow(ConfigurationError)
  expect(action).toThrow(cause)
}

describe('props', () => {
  test('none are needed', () => {
    expect(configure({})).toEqual({
      settings: {
        sms: { countries: [] },
        authenticatorApp: false,
        pollInterval: 2,
        lifetimes: {
          request: 300,
          maxRequest: 86_400,
          accessToken: 3600,
          idToken: 3600,
          refreshToken: 2_592_000,
          session: 1_209_600,
        },
        hintIssuers: [],
        enrolByText: false,
        branding: { name: 'Assent' },
        limits: { requestsPerPerson: 30, requestsPerClient: 600, texts: 1200, signInCodes: 600, mute: 3600 },
        keyRotationDays: 90,
      },
      throttle: { rate: 100, burst: 200 },
      alarms: { emails: [], runbookUrl: 'docs/runbook.md' },
      memory: 512,
      logRetentionDays: 30,
    })
  })

  test('a country is read in any case and with spaces around it', () => {
    const { settings } = configure({ sms: { countries: ['us', ' Gb '] }, defaultRegion: 'de' })
    expect(settings).toMatchObject({ sms: { countries: ['US', 'GB'] }, defaultRegion: 'DE' })
  })

  test('the usual lifetime of a request shrinks to fit a short maximum', () => {
    expect(configure({ lifetimes: { maxRequest: 60 } }).settings.lifetimes.request).toBe(60)
  })

  test.each([
    ['a misspelt key', { pollIntervall: 5 }, /no key pollIntervall; use .*pollInterval/],
    ['a misspelt inner key', { sms: { country: ['US'] } }, /sms: .*country/],
    ['UK for GB', { sms: { countries: ['US', 'UK'] } }, /sms\.countries.*UK/],
    ['one country outside a list', { sms: { countries: 'US' } }, /sms\.countries: must be all, or a list/],
    ['a long sender', { sms: { senderId: 'ExampleBankPlc' } }, /sms\.senderId/],
    ['a calling code for a region', { defaultRegion: '+44' }, /defaultRegion/],
    ['a number in quotes', { pollInterval: '5' }, /pollInterval/],
    ['a fraction', { pollInterval: 0.5 }, /pollInterval/],
    ['a boolean in quotes', { authenticatorApp: 'false' }, /authenticatorApp/],
    ['milliseconds for seconds', { lifetimes: { accessToken: 3_600_000 } }, /lifetimes\.accessToken/],
    ['a lifetime over its maximum', { lifetimes: { request: 600, maxRequest: 60 } }, /lifetimes: request.*maxRequest/],
    ['a throttle that would refuse everyone', { throttle: { burst: 0 } }, /throttle\.burst/],
    ['a hint issuer with no keys', hints({}), /hintIssuers\.0: needs either/],
    ['a hint issuer with two sources', hints({ jwks: key.jwks, jwks_uri: 'https://a.example' }), /hintIssuers\.0/],
    ['keys over plain HTTP', hints({ jwks_uri: 'http://hints.example/jwks' }), /hintIssuers\.0\.jwks_uri/],
    ['a private key', hints({ jwks: { keys: [privateJwk] } }), /hintIssuers\.0\.jwks.*private/],
    ['too many keys', { hintIssuers: Array(20).fill(hints({ jwks: key.jwks }).hintIssuers[0]) }, /hintIssuers/],
    ['a URL for a domain', { domain: { ...DOMAIN, name: 'https://id.example.com' } }, /domain\.name: .*no https/],
    ['a domain with no certificate', { domain: { name: DOMAIN.name } }, /domain\.certificateArn/],
    ['a colour by name', { branding: { color: 'teal' } }, /branding\.color: .*such as #/],
    ['a URL for a logo', { branding: { logo: 'https://a.example/logo.png' } }, /branding\.logo: .*not a URL/],
    [
      'two addresses as one',
      { alarms: { emails: ['a@example.com, b@example.com'] } },
      /alarms\.emails\.0: must be one/,
    ],
    ['gigabytes for megabytes', { memory: 1 }, /memory: .*from 128 to 10240/],
    ['a retention that CloudWatch lacks', { logRetentionDays: 45 }, /logRetentionDays: must be one of .*30, 60/],
    ['two mistakes', { pollInterval: 0, defaultRegion: 'XX' }, /defaultRegion.*pollInterval/],
  ])('%s is refused by name', (_name, props, cause) => {
    expectRefusal(() => configure(props), cause)
  })
})

test('the reference names every key', () => {
  const reference = readFileSync(new URL('../../docs/configuration.md', import.meta.url), 'utf8')
  const keysUnder = (section) => {
    const unknown = section ? { [section]: { unknown: 1 } } : { unknown: 1 }
    try {
      configure(unknown)
    } catch ({ message }) {
      return /; use ([\w, ]+)/.exec(message)?.[1].split(', ') ?? []
    }
  }
  const keys = keysUnder().flatMap((key) => [key, ...keysUnder(key).map((inner) => `${key}.${inner}`)])

  expect(keys).toContain('lifetimes.session')
  expect(keys.filter((key) => !reference.includes(`\`${key}`))).toEqual([])
})

describe('the configuration file', () => {
  const props = { pollInterval: 5, ...hints({ issuer: 'https://café.example', jwks_uri: 'https://a.example/jwks' }) }
  const text = JSON.stringify(props, null, 2)
  const utf16 = (content) => Buffer.from(content, 'utf16le')

  test.each([
    ['as UTF-8', text],
    ['with a byte-order mark', `\uFEFF${text}`],
    ['with CRLF', text.replaceAll('\n', '\r\n')],
    ['as UTF-16, by PowerShell', utf16(`\uFEFF${text}\r\n`)],
    ['as UTF-16 with no mark', utf16(text)],
    ['as big-endian UTF-16', utf16(`\uFEFF${text}`).swap16()],
    ['with comments and a trailing comma', `// Ours\n${text.replace(/\n}$/, ', /* more later */\n}')}`],
    ['with a comment in a legacy code page', Buffer.concat([Buffer.from('// Zoë\n', 'latin1'), Buffer.from(text)])],
  ])('is read when saved %s', (_name, content) => {
    expect(readConfigFile(scratch.file(content))).toEqual(props)
  })

  test.each([
    ['is empty', '\n', /is empty/],
    ['lacks a comma', '{\n"pollInterval": 5\n"defaultRegion": "GB"\n}', /CommaExpected on line 3/],
    ['has curly quotes', '{\n“pollInterval”: 5\n}', /line 2, at “pollInterval”/],
    ['is cut short', '{"sms": {"countries": ["US"]', /is not JSON.*at its end/],
    [
      'sets a key twice',
      '{\n"sms": {"countries": ["US"]},\n"sms": {"senderId": "Bank"}\n}',
      /sms a second time on line 3/,
    ],
    ['has a value in a legacy code page', Buffer.from(text, 'latin1'), /not UTF-8 on line 5/],
    ['holds no object', 'null', /expected object/],
    ['holds a mistake', '{"lifetimes": {"idToken": -1}}', /lifetimes\.idToken/],
    ['is far too large', `${' '.repeat(70_000)}{}`, /larger than 64 KB/],
  ])('is refused with the cause when it %s', (_name, content, cause) => {
    expectRefusal(() => readConfigFile(scratch.file(content)), cause)
  })

  test('is refused by its path when it is missing', () => {
    expectRefusal(() => readConfigFile(join(scratch.folder(), 'absent.json')), /absent\.json cannot be read/)
  })
})
