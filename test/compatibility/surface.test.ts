import { join } from 'node:path'
import { beforeAll, describe, expect, inject, test, vi } from 'vitest'
import { PROJECT_ROOT } from '../../infra/build/cache.ts'
import { configure } from '../../infra/config/configuration.ts'
import { newKey } from '../support/keys.ts'
import { useScratch } from '../support/scratch.ts'
import { recording } from './format-1.ts'
import { surfaceOf } from './surface.ts'

const released = recording.surface
const scratch = useScratch()

let today
beforeAll(async () => {
  // The templates are validated in test/infra, and that takes seconds.
  vi.stubEnv('CDK_VALIDATION', 'false')
  today = await surfaceOf(PROJECT_ROOT, scratch.folder()).finally(vi.unstubAllEnvs)
})

// A failure here means that the next deployment would replace the resource, and lose the data, the keys or the issuer.
// When you add a resource that holds state, add it to what is expected here, so that it is pinned too.
describe('the resources that hold state keep their logical ids and the properties that would replace them', () => {
  test('in the stack of cdk deploy', () => {
    expect(today.deployedState).toEqual(released.deployedState)
  })

  test("in a user's own stack", () => {
    expect(today.embeddedState).toEqual(released.embeddedState)
  })
})

describe('what the first release offered is still there', () => {
  test.each(['routes', 'outputs', 'packageEntries', 'exports', 'rpExports', 'commands'])('%s', (kind) => {
    expect(released[kind]).not.toEqual([])
    expect(released[kind].filter((name) => !today[kind].includes(name))).toEqual([])
  })

  test('props', async () => {
    const certificateArn = 'arn:aws:acm:us-east-1:111122223333:certificate/abc'
    const props = {
      sms: { countries: ['US'], senderId: 'Assent' },
      authenticatorApp: true,
      webhookUrl: 'https://app.example.com/prompts',
      enrolByText: true,
      branding: { name: 'Example', color: '#0b6b4b', logo: join(PROJECT_ROOT, 'test/browser/logo.svg') },
      limits: { requestsPerPerson: 10, requestsPerClient: 100, texts: 200, mute: 60 },
      defaultRegion: 'US',
      pollInterval: 5,
      lifetimes: { request: 60, maxRequest: 600, accessToken: 600, idToken: 600, refreshToken: 600, session: 600 },
      hintIssuers: [
        { issuer: 'https://one.example.com', jwks: (await newKey()).jwks },
        { issuer: 'https://two.example.com', jwks_uri: 'https://two.example.com/jwks' },
      ],
      hintWebhookUrl: 'https://network.example.com/hints',
      throttle: { rate: 10, burst: 20 },
      domain: { name: 'id.example.com', certificateArn, hostedZoneId: 'Z123' },
      mutualTls: { ...inject('mutualTls').props.mutualTls, domain: { name: 'mtls.example.com', certificateArn } },
      alarms: { emails: ['operations@example.com'], runbookUrl: 'https://wiki.example.com/assent' },
      keyRotationDays: 30,
      memory: 256,
      logRetentionDays: 7,
    }

    expect(released.props.filter((name) => !JSON.stringify(props).includes(`"${name}":`))).toEqual([])
    // An unknown key is refused, at any depth.
    expect(() => configure(props)).not.toThrow()
  })
})
