import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { isLoopback } from '../../lib/base/http/addresses.ts'
import { ADMIN_CLIENT_ID } from '../../lib/data/store/layout.ts'
import type { AssentProps } from '../config/props.ts'
import type { Outputs } from '../construct/outputs.ts'
import { createCustomResource } from './cloudformation.ts'
import { createTable, startDynalite } from './dynamodb.ts'
import { Gate, type Sms } from './gate.ts'
import { gateway, routesOf } from './gateway.ts'
import { combineCaFiles, ensureHttpsCertificate } from './https.ts'
import { inspector } from './inspector.ts'
import { lambdaApi, type ScheduledRule, startSchedule } from './invocations.ts'
import { type FunctionHost, type FunctionProperties, LocalFunction } from './lambda.ts'
import { startMutualTls } from './mutual-tls.ts'
import { loadSecrets } from './secrets.ts'
import { jsonReply, type Responder, type Running, serve } from './servers.ts'
import { createQueues, type EventSource, startEventSource, startFauxqs } from './sqs.ts'
import { type Assembly, arnOf, Deployment } from './template.ts'

/** What `local.json` holds, beside an initial access token. */
export interface LocalInfo {
  issuer: string
  /** Where the gateway listens on loopback, whatever the issuer is. */
  gateway_url: string
  /** With `--https`: the path of the certificate authority that a client of the gateway must trust. */
  ca_file?: string
  admin: { client_id: string; client_secret: string }
  sms_url: string
  calls_url: string
  dynamodb_url: string
  /** With `mutualTls`: the second domain, and the path of the PEM file that its clients must trust. */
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
  /** Port 0 picks a free port. */
  port: number
  /** The folder in which the table and the secrets are kept. */
  data: string
  onLog: FunctionHost['onLog']
  /** Serves the gateway over TLS, with a certificate that is kept in the data folder. */
  https?: boolean
  /** The origin of a tunnel or proxy in front of the gateway. By default the gateway's own address is the issuer. */
  issuer?: string
  /** The path of a PEM file of further certificate authorities for the functions to trust. */
  extraCaFile?: string
}

/** The template needs a domain for mutual TLS. References to this one resolve to a port on this machine. */
const STAND_IN_DOMAIN = { name: 'mtls.localhost', certificateArn: arnOf('acm', 'certificate/local') }

/** Locally an SMS costs nothing and the caller is often a test suite, so the defaults are generous. */
export function withLocalDefaults(props: AssentProps): AssentProps {
  const limits = { requestsPerPerson: 60_000, requestsPerClient: 30_000, texts: 60_000, signInCodes: 60_000 }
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
  { port, data, onLog, ...options }: LocalOptions,
  keep: <Part extends Running>(part: Part) => Part,
): Promise<Omit<LocalStack, 'stop'>> {
  mkdirSync(data, { recursive: true, mode: 0o700 })
  const certificate = options.https ? await ensureHttpsCertificate(data) : undefined

  // The gateway listens first, because the issuer goes into every function's environment.
  let respond: Responder = async () => jsonReply({ message: 'Service Unavailable' }, 503)
  const api = keep(await serve((request, body) => respond(request, body), port, certificate))
  const issuer = options.issuer ?? `${certificate ? 'https' : 'http'}://localhost:${api.port}`

  const mtls = await startMutualTls({ template, folder }, data, (request, body) => respond(request, body), certificate)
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
  const extraCaFile = combineCaFiles([certificate?.caFile, options.extraCaFile], data)
  const functions = deployment
    .resources<FunctionProperties>('AWS::Lambda::Function')
    .map((resource) => keep(new LocalFunction(resource, { deployment, assets: folder, gateUrl, extraCaFile, onLog })))
  const functionAt = (arnOrName: string): LocalFunction => {
    const found = functions.find(({ id }) => arnOrName.split(':').at(-1) === id)
    if (!found) throw new Error(`the template has no function ${arnOrName}`)
    return found
  }

  for (const { id, Properties } of deployment.resources<{ ServiceToken: string }>('Custom::AssentSetup')) {
    const setup = functionAt(Properties.ServiceToken)
    // Under a public issuer no function may call loopback, so this one could not answer CloudFormation's stand-in.
    // The hourly schedule's event does the same provisioning, and needs no answer.
    if (isLoopback(new URL(issuer))) await createCustomResource(id, Properties, setup)
    else await setup.invoke({ action: 'advance' }).finally(() => setup.kill())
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

  const smsLog: Sms[] = []
  const inspectorUrl = keep(await serve(inspector(gate, smsLog))).url
  const lambdaUrl = keep(await serve(lambdaApi(functionAt))).url
  const outputs = deployment.outputs()
  const info = {
    issuer,
    gateway_url: api.url,
    ca_file: certificate?.caFile,
    admin: { client_id: ADMIN_CLIENT_ID, client_secret: secrets[outputs.AdminSecretArn] ?? '' },
    sms_url: `${inspectorUrl}/sms`,
    calls_url: `${inspectorUrl}/calls`,
    dynamodb_url: dynamodb.url,
    mtls_url: mtls && `https://${mtls.host}`,
    mtls_ca_file: mtls?.caFile,
    outputs,
    sqs_url: sqs.url,
    lambda_url: lambdaUrl,
  }
  return { info, gate, functions, deployment, tableName, clearSms: () => smsLog.splice(0) }
}
