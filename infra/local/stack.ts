import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { ADMIN_CLIENT_ID } from '../../lib/data/store/layout.ts'
import type { AssentProps } from '../config/props.ts'
import type { Outputs } from '../construct/outputs.ts'
import { createCustomResource } from './cloudformation.ts'
import { createTable, startDynalite } from './dynamodb.ts'
import { Gate, type Sms } from './gate.ts'
import { gateway, routesOf } from './gateway.ts'
import { inspector } from './inspector.ts'
import { lambdaApi, type ScheduledRule, startSchedule } from './invocations.ts'
import { type FunctionProperties, type Host, LocalFunction } from './lambda.ts'
import { startMutualTls } from './mutual-tls.ts'
import { loadSecrets } from './secrets.ts'
import { jsonReply, type Responder, type Running, serve } from './servers.ts'
import { createQueues, type EventSource, startEventSource, startFauxqs } from './sqs.ts'
import { type Assembly, arnOf, Deployment } from './template.ts'

/** What `local.json` holds, beside an initial access token. */
export interface LocalInfo {
  issuer: string
  admin: { client_id: string; client_secret: string }
  sms_url: string
  calls_url: string
  dynamodb_url: string
  /** With `mutualTls`: the second domain, and the path of the certificate that it shows. */
  mtls_url?: string
  mtls_ca_file?: string
  /** For the `assent` command: the stack's outputs, and what stands in for SQS and for Lambda's own API. */
  outputs: Outputs
  sqs_url: string
  lambda_url: string
}

export interface LocalStack extends Running {
  info: LocalInfo
  gate: Gate
  functions: LocalFunction[]
  deployment: Deployment
  tableName: string
  clearSms(): void
}

export interface LocalOptions {
  /** 0 takes a free one. */
  port: number
  /** The folder in which the table and the secrets are kept. */
  data: string
  onLog: Host['onLog']
}

/** The template needs one for mutual TLS. Whatever refers to it is given a port on this machine. */
const STAND_IN_DOMAIN = { name: 'mtls.localhost', certificateArn: arnOf('acm', 'certificate/local') }

/** Locally a text costs nothing and the caller is often a test suite, so the defaults are generous. */
export function withLocalDefaults(props: AssentProps): AssentProps {
  const limits = { requestsPerPerson: 60_000, requestsPerClient: 30_000, texts: 60_000 }
  // A certificate for the deployed host is of no use on loopback.
  return {
    ...props,
    domain: undefined,
    mutualTls: props.mutualTls && { ...props.mutualTls, domain: STAND_IN_DOMAIN },
    sms: { countries: 'all', ...props.sms },
    limits: { ...limits, ...props.limits },
  }
}

/** Runs a synthesized template on this machine. If any part fails to start, the others are stopped. */
export async function startLocalStack(assembly: Assembly, options: LocalOptions): Promise<LocalStack> {
  const started: Running[] = []
  const stop = async (): Promise<void> => {
    for (const part of started.splice(0).reverse()) await part.stop()
  }
  const keep = <Part extends Running>(part: Part): Part => {
    started.push(part)
    return part
  }
  try {
    return { ...(await startParts(assembly, options, keep)), stop }
  } catch (error) {
    await stop()
    throw error
  }
}

async function startParts(
  { template, folder }: Assembly,
  { port, data, onLog }: LocalOptions,
  keep: <Part extends Running>(part: Part) => Part,
): Promise<Omit<LocalStack, 'stop'>> {
  // The port comes first, because the issuer goes into every function's environment.
  let respond: Responder = async () => jsonReply({ message: 'Service Unavailable' }, 503)
  const api = keep(await serve((request, body) => respond(request, body), port))
  const issuer = `http://localhost:${api.port}`

  mkdirSync(data, { recursive: true, mode: 0o700 })
  const mtls = await startMutualTls({ template, folder }, data, (request, body) => respond(request, body))
  if (mtls) keep(mtls)
  const dynamodb = keep(await startDynalite(join(data, 'table')))
  const sqs = keep(await startFauxqs())
  const deployment = new Deployment(template, { issuer, sqs: sqs.url, mtlsHost: mtls?.host })
  const [tableName] = await Promise.all([createTable(deployment, dynamodb.url), createQueues(deployment, sqs.url)])

  const secrets = loadSecrets(deployment, join(data, 'secrets.json'))
  const gate: Gate = new Gate({
    roleOf: (name) => functions.find((lambda) => lambda.name === name)?.role,
    emulators: { dynamodb: dynamodb.url, sqs: sqs.url },
    secrets,
  })
  const gateUrl = keep(await serve((request, body) => gate.respond(request, body))).url
  const functions = deployment
    .resources<FunctionProperties>('AWS::Lambda::Function')
    .map((resource) => keep(new LocalFunction(resource, { deployment, assets: folder, gateUrl, onLog })))
  const functionAt = (arnOrName: string): LocalFunction => {
    const found = functions.find(({ id }) => arnOrName.split(':').at(-1) === id)
    if (!found) throw new Error(`the template has no function ${arnOrName}`)
    return found
  }

  for (const { id, Properties } of deployment.resources<{ ServiceToken: string }>('Custom::AssentSetup')) {
    await createCustomResource(id, Properties, functionAt(Properties.ServiceToken))
  }
  for (const { Properties } of deployment.resources<EventSource>('AWS::Lambda::EventSourceMapping')) {
    keep(startEventSource(Properties, functionAt(Properties.FunctionName), sqs.url))
  }
  for (const { Properties } of deployment.resources<ScheduledRule>('AWS::Events::Rule')) {
    keep(startSchedule(Properties, functionAt))
  }
  respond = gateway(
    routesOf(deployment).map(({ key, functionArn }) => ({
      key,
      invoke: (event) => functionAt(functionArn).invoke(event),
    })),
  )

  const texts: Sms[] = []
  const inspectorUrl = keep(await serve(inspector(gate, texts))).url
  const lambdaUrl = keep(await serve(lambdaApi(functionAt))).url
  const outputs = deployment.outputs()
  const info = {
    issuer,
    admin: { client_id: ADMIN_CLIENT_ID, client_secret: secrets[outputs.AdminSecretArn] ?? '' },
    sms_url: `${inspectorUrl}/sms`,
    calls_url: `${inspectorUrl}/calls`,
    dynamodb_url: dynamodb.url,
    mtls_url: mtls && `https://${mtls.host}`,
    mtls_ca_file: mtls?.certificateFile,
    outputs,
    sqs_url: sqs.url,
    lambda_url: lambdaUrl,
  }
  return { info, gate, functions, deployment, tableName, clearSms: () => texts.splice(0) }
}
