/** The stack's outputs. The `assent` command finds a deployment by these names, so they must never change. */
export const OUTPUTS = {
  Issuer: "The provider's URL",
  Dashboard: 'The CloudWatch dashboard',
  DomainTarget: "What the custom domain's CNAME must point at",
  MutualTlsTarget: "What the mutual TLS domain's CNAME must point at",
  AlarmTopicArn: 'The SNS topic that the alarms tell',
  AdminSecretArn: 'The secret that holds the client_secret of the client admin',
  SetupFunction: 'Rotates the keys, and applies a new value of the admin secret',
  LogGroups: "The functions' log groups",
  PromptsQueue: 'Prompts on their way to phones',
  DeadPromptsQueue: 'Prompts that the notifier could not handle',
  CallbacksQueue: 'Results on their way to clients',
  DeadCallbacksQueue: 'Results that could not be delivered',
} as const

type Target = 'DomainTarget' | 'MutualTlsTarget'
export type Outputs = Record<Exclude<keyof typeof OUTPUTS, Target>, string> & Partial<Record<Target, string>>

/** The prefix of an output's description. It identifies the output, whose key CDK derives from the construct's path. */
export function labelOf(name: string): string {
  return `Assent ${name}: `
}

export function readOutputs(all: { Description?: string; OutputValue?: string }[]): Partial<Outputs> {
  const valueFor = (name: string): string | undefined =>
    all.find(({ Description }) => Description?.startsWith(labelOf(name)))?.OutputValue
  return Object.fromEntries(Object.keys(OUTPUTS).map((name) => [name, valueFor(name)]))
}
