import type { JSONWebKeySet } from 'jose'

/** Where a party's public keys are: given outright, or published at a URL. */
export interface KeySource {
  jwks?: JSONWebKeySet
  jwks_uri?: string
}

/** The channels in lib/channels, by the ids under which the logs, the metrics and the dashboard know them. */
export const CHANNEL_IDS = ['push', 'webhook', 'sms'] as const

/** The operator's configuration, checked and completed when the stack is synthesized. Durations are in seconds. */
export interface Settings {
  sms: { countries: string[] | 'all'; senderId?: string }
  authenticatorApp: boolean
  defaultRegion?: string
  pollInterval: number
  lifetimes: {
    request: number
    maxRequest: number
    accessToken: number
    idToken: number
    refreshToken: number
    session: number
  }
  limits: { requestsPerPerson: number; requestsPerClient: number; texts: number; signInCodes: number; mute: number }
  /** `logo` names the version of the file that is in the discovery function's bundle. */
  branding: { name: string; color?: string; logo?: string }
  keyRotationDays: number
  enrolByText: boolean
  clientIdDocuments?: { hosts: string[] | 'all'; scope: string }
  webhookUrl?: string
  hintWebhookUrl?: string
  hintIssuers: (KeySource & { issuer: string })[]
}

/** Everything the stack tells a function. A secret's variable holds its ARN, never its value. */
export type Variable =
  | 'ISSUER'
  | 'MTLS_ORIGIN'
  | 'SETTINGS'
  | 'TABLE_NAME'
  | 'SEALING_SECRET_ARN'
  | 'SIGNING_SECRET_ARN'
  | 'ADMIN_SECRET_ARN'
  | 'PROMPTS_QUEUE_URL'
  | 'CALLBACKS_QUEUE_URL'
  | 'DEAD_CALLBACKS_QUEUE_URL'

export function optionalEnvironment(name: Variable): string | undefined {
  return process.env[name]
}

export function environment(name: Variable): string {
  const value = optionalEnvironment(name)
  if (!value) throw new Error(`the stack did not give this function ${name}`)
  return value
}

let settings: Settings | undefined

export function readSettings(): Settings {
  settings ??= JSON.parse(environment('SETTINGS')) as Settings
  return settings
}
