import { readFileSync } from 'node:fs'
import { isSupportedCountry } from 'libphonenumber-js/min'
import * as z from 'zod/mini'
import { urlProblem } from '../../lib/base/http/addresses.ts'
import { checkedString, displayText, validate, webUrl } from '../../lib/base/http/validation.ts'
import type { Settings } from '../../lib/base/runtime/settings.ts'
import { splitWords } from '../../lib/base/runtime/text.ts'
import { publicKeySet, scopeList } from '../../lib/domain/clients/registration/schema.ts'
import { OPERATOR_SCOPES } from '../../lib/domain/clients/scopes.ts'
import { logoProblem, versionOf } from './logo.ts'
import type { DomainProps } from './props.ts'
import { certificatesProblem, readTruststore, type Truststore, truststoreProblem } from './truststore.ts'

export interface Configuration {
  settings: Settings
  throttle: { rate: number; burst: number }
  logo?: Buffer
  domain?: DomainProps
  mutualTls?: { domain?: DomainProps; truststore: Truststore }
  alarms: { emails: string[]; runbookUrl: string }
  memory: number
  logRetentionDays: number
}

const DAY = 86_400
const NOT_FOR_STRANGERS = [...OPERATOR_SCOPES, 'question']
/** A Lambda's environment holds 4 KB, and the ARNs and URLs in it need the rest. */
const MAX_SETTINGS_BYTES = 2800

function wholeNumber(defaultValue: number, max: number, min = 1): z.ZodMiniDefault<z.ZodMiniNumber> {
  const problem = `must be a whole number from ${min} to ${max}, without quotation marks`
  return z._default(z.int(problem).check(z.minimum(min, problem), z.maximum(max, problem)), defaultValue)
}

/** A strict object, whose error for an unknown key lists the valid keys. */
function section<Shape extends z.core.$ZodLooseShape>(shape: Shape): z.ZodMiniObject<Shape, z.core.$strict> {
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? `there is no key ${issue.keys.join(' or ')}; use ${Object.keys(shape).join(', ')}`
        : undefined,
  })
}

const country = checkedString((code) =>
  isSupportedCountry(code.trim().toUpperCase())
    ? undefined
    : `${code} is not a two-letter country code such as US or GB`,
).check(z.trim(), z.toUpperCase())

const hintIssuer = section({
  issuer: z.string().check(z.minLength(1)),
  jwks: z.optional(publicKeySet),
  jwks_uri: z.optional(checkedString((url) => urlProblem(url, true))),
}).check(z.refine(({ jwks, jwks_uri }) => !jwks !== !jwks_uri, 'needs either jwks or jwks_uri'))

const sms = section({
  countries: z._default(
    z.union([z.literal('all'), z.array(country)], {
      // For a list, report the invalid code instead of the union's general message.
      error: ({ input, errors }) =>
        (Array.isArray(input) && errors[1]?.[0]?.message) || 'must be all, or a list of codes such as US',
    }),
    [],
  ),
  senderId: z.optional(z.string().check(z.regex(/^(?=.*[a-z])[a-z\d-]{1,11}$/i, 'must be 1 to 11 letters and digits'))),
})

const host = z
  .string()
  .check(
    z.trim(),
    z.toLowerCase(),
    z.regex(/^[a-z\d-]+(\.[a-z\d-]+)*(:\d+)?$/, 'must be a host such as app.example.com, with no https://, path or *'),
  )

const clientIdDocuments = section({
  hosts: z.union([z.literal('all'), z.array(host).check(z.minLength(1, 'must name at least one host'))], {
    error: ({ input, errors }) =>
      (Array.isArray(input) && errors[1]?.[0]?.message) || 'must be all, or a list of hosts',
  }),
  scope: z._default(scopeList, 'openid').check(
    z.refine((scope) => scope.trim() !== '', 'must name at least one scope'),
    z.refine(
      (scope) => !splitWords(scope).some((name) => NOT_FOR_STRANGERS.includes(name)),
      `must have none of ${NOT_FOR_STRANGERS.join(', ')}, because anyone can publish a document`,
    ),
  ),
})

const lifetimes = section({
  request: z.optional(z.int().check(z.minimum(1))),
  maxRequest: wholeNumber(DAY, 7 * DAY),
  accessToken: wholeNumber(3600, DAY),
  idToken: wholeNumber(3600, DAY),
  refreshToken: wholeNumber(30 * DAY, 365 * DAY),
  session: wholeNumber(14 * DAY, 365 * DAY),
}).check(z.refine(({ request = 0, maxRequest }) => request <= maxRequest, 'request must not be longer than maxRequest'))

const branding = section({
  name: z._default(displayText({ maxLength: 60 }), 'Assent'),
  color: z.optional(z.string().check(z.trim(), z.regex(/^#([\da-f]{3}){1,2}$/i, 'must be a colour such as #0b6b4b'))),
  logo: z.optional(checkedString(logoProblem)),
})

const limits = section({
  requestsPerPerson: wholeNumber(30, 1_000_000),
  requestsPerClient: wholeNumber(600, 1_000_000),
  texts: wholeNumber(1200, 1_000_000),
  signInCodes: wholeNumber(600, 1_000_000),
  mute: wholeNumber(3600, DAY),
})

/** A string that matches `pattern`. A CDK token is also accepted, because its value is unknown until deployment. */
function matching(pattern: RegExp, problem: string): z.ZodMiniString<string> {
  return checkedString((text) => (pattern.test(text.trim()) || /\$\{Token\[/.test(text) ? undefined : problem)).check(
    z.trim(),
  )
}

const domain = section({
  name: z
    .string()
    .check(
      z.trim(),
      z.toLowerCase(),
      z.regex(
        /^([a-z\d]([a-z\d-]*[a-z\d])?\.)+[a-z][a-z\d-]+$/,
        'must be a host such as id.example.com, with no https:// and no path',
      ),
    ),
  certificateArn: matching(
    /^arn:[\w-]+:acm:[\w-]+:\d{12}:certificate\/[\w-]+$/,
    'must be the ARN of an ACM certificate, such as arn:aws:acm:us-east-1:111122223333:certificate/...',
  ),
  hostedZoneId: z.optional(matching(/^Z[A-Z\d]+$/, "must be a Route 53 zone's id, which starts with Z")),
})

function certificateFiles(part: keyof Truststore): z.ZodMiniType<string[]> {
  const path = checkedString((text) => certificatesProblem(text, part))
  return z._default(z.array(path, 'must be a list of paths'), [])
}

const mutualTls = section({
  domain: z.optional(domain),
  authorities: certificateFiles('authorities'),
  selfSigned: certificateFiles('selfSigned'),
})

const alarms = section({
  emails: z._default(z.array(matching(/^[^\s@,;]+@[^\s@,;]+$/, 'must be one email address')), []),
  runbookUrl: z._default(webUrl, 'docs/runbook.md'),
})

const LOG_RETENTION_DAYS = [
  1, 3, 5, 7, 14, 30, 60, 90, 120, 150, 180, 365, 400, 545, 731, 1096, 1827, 2192, 2557, 2922, 3288, 3653,
]

const schema = section({
  sms: z.prefault(sms, {}),
  authenticatorApp: z._default(z.boolean(), false),
  webhookUrl: z.optional(checkedString((url) => urlProblem(url, true))),
  enrolByText: z._default(z.boolean(), false),
  clientIdDocuments: z.optional(clientIdDocuments),
  branding: z.prefault(branding, {}),
  limits: z.prefault(limits, {}),
  defaultRegion: z.optional(country),
  pollInterval: wholeNumber(2, 60),
  lifetimes: z.prefault(lifetimes, {}),
  hintIssuers: z._default(z.array(hintIssuer), []),
  hintWebhookUrl: z.optional(checkedString((url) => urlProblem(url, true))),
  domain: z.optional(domain),
  mutualTls: z.optional(mutualTls),
  alarms: z.prefault(alarms, {}),
  keyRotationDays: wholeNumber(90, 3650, 30),
  memory: wholeNumber(512, 10_240, 128),
  logRetentionDays: z._default(z.literal(LOG_RETENTION_DAYS, `must be one of ${LOG_RETENTION_DAYS.join(', ')}`), 30),
  throttle: z.prefault(section({ rate: wholeNumber(100, 100_000), burst: wholeNumber(200, 100_000) }), {}),
})

export class ConfigurationError extends Error {}

/** Validates the props and fills in the defaults. A mistake fails at synthesis, with a message that names its key. */
export function configure(props: unknown): Configuration {
  let parsed: z.output<typeof schema>
  try {
    parsed = validate(schema, props)
  } catch (error) {
    throw new ConfigurationError(`Assent's configuration is wrong. ${(error as Error).message}`)
  }
  const { throttle, domain, mutualTls, alarms, memory, logRetentionDays, lifetimes, branding, ...rest } = parsed
  const logo = branding.logo === undefined ? undefined : readFileSync(branding.logo)
  const settings = {
    ...rest,
    branding: { ...branding, logo: logo && versionOf(logo) },
    lifetimes: { ...lifetimes, request: lifetimes.request ?? Math.min(300, lifetimes.maxRequest) },
  }
  // Lambda measures the environment as JSON, in which each quotation mark of the settings is escaped.
  if (Buffer.byteLength(JSON.stringify(JSON.stringify(settings))) > MAX_SETTINGS_BYTES) {
    throw new ConfigurationError(
      `Assent's configuration is larger than ${MAX_SETTINGS_BYTES} bytes. Give hintIssuers a jwks_uri in place of jwks.`,
    )
  }
  const completed = mutualTls && completeMutualTls(mutualTls, domain)
  return { settings, throttle, logo, domain, mutualTls: completed, alarms, memory, logRetentionDays }
}

function completeMutualTls(given: z.output<typeof mutualTls>, issuer?: DomainProps): Configuration['mutualTls'] {
  const truststore = readTruststore(given)
  const sameHost = issuer && issuer.name === given.domain?.name
  const problem = sameHost
    ? "needs a domain other than the issuer's, which browsers use"
    : truststoreProblem(truststore)
  if (problem) throw new ConfigurationError(`Assent's configuration is wrong. mutualTls: ${problem}`)
  return { domain: given.domain, truststore }
}
