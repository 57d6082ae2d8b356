import { Duration, RemovalPolicy, Validations } from 'aws-cdk-lib'
import { Architecture, Code, Function as Lambda, LoggingFormat, RecursiveLoop, Runtime } from 'aws-cdk-lib/aws-lambda'
import { LogGroup } from 'aws-cdk-lib/aws-logs'
import { Construct } from 'constructs'
import type { Variable } from '../../lib/base/runtime/settings.ts'
import type { Configuration } from '../config/configuration.ts'
import { codeFolder } from './assets.ts'
import type { FunctionSpec, QueueName, SecretName } from './function-specs.ts'
import { allowSms, roleFor } from './role.ts'
import type { State } from './state.ts'

const SECRET_VARIABLES: Record<SecretName, Variable> = {
  sealing: 'SEALING_SECRET_ARN',
  signing: 'SIGNING_SECRET_ARN',
  admin: 'ADMIN_SECRET_ARN',
}

const QUEUE_VARIABLES: Record<QueueName, Variable> = {
  prompts: 'PROMPTS_QUEUE_URL',
  callbacks: 'CALLBACKS_QUEUE_URL',
  deadCallbacks: 'DEAD_CALLBACKS_QUEUE_URL',
}

export interface FunctionProps {
  spec: FunctionSpec
  issuer: string
  mtlsOrigin?: string
  configuration: Configuration
  state: State
}

export function logGroup(scope: Construct, id: string, { logRetentionDays }: Configuration): LogGroup {
  return new LogGroup(scope, id, { retention: logRetentionDays, removalPolicy: RemovalPolicy.DESTROY })
}

/** One Lambda, with a role and a log group of its own. */
export class AssentFunction extends Construct {
  readonly lambda: Lambda
  readonly logs: LogGroup

  constructor(scope: Construct, name: string, props: FunctionProps) {
    super(scope, name)
    const { spec, configuration, state } = props
    const logs = logGroup(this, 'Logs', configuration)
    this.logs = logs
    const role = roleFor(this, spec, state, logs)
    if (spec.sendsSms && configuration.settings.sms.countries.length > 0) allowSms(role)

    this.lambda = new Lambda(this, 'Function', {
      description: spec.description,
      code: Code.fromAsset(codeFolder(name, spec, configuration)),
      handler: 'index.handler',
      runtime: Runtime.NODEJS_24_X,
      architecture: Architecture.ARM_64,
      memorySize: configuration.memory,
      timeout: Duration.seconds(spec.timeout),
      role,
      logGroup: logs,
      loggingFormat: LoggingFormat.JSON,
      environment: environmentOf(name, props),
      // SQS delays a message by at most 15 minutes, so a later expiry is queued repeatedly. Lambda's loop detection
      // would stop that.
      recursiveLoop: spec.consumes && RecursiveLoop.ALLOW,
    })
    Validations.of(this.lambda).acknowledge({
      id: 'AwsSolutions-L1',
      reason:
        'The runtime is the supported release on which the bundles are tested, and changes only with those tests.',
    })

    for (const queue of spec.consumes ?? []) {
      // There is no batching window, because even a short one can delay a message by 20 seconds.
      const source = { eventSourceArn: state.queues[queue].queueArn, batchSize: 10, reportBatchItemFailures: true }
      this.lambda.addEventSourceMapping(queue, source)
    }
  }
}

function environmentOf(name: string, props: FunctionProps): Record<string, string> {
  const { spec, issuer, mtlsOrigin, configuration, state } = props
  const { secrets = [], sendsTo = [], consumes = [] } = spec
  return {
    POWERTOOLS_SERVICE_NAME: name,
    ISSUER: issuer,
    ...(mtlsOrigin && { MTLS_ORIGIN: mtlsOrigin }),
    SETTINGS: JSON.stringify(configuration.settings),
    TABLE_NAME: state.table.tableName,
    ...Object.fromEntries(secrets.map((secret) => [SECRET_VARIABLES[secret], state.secrets[secret].secretArn])),
    ...Object.fromEntries(
      [...sendsTo, ...consumes].map((queue) => [QUEUE_VARIABLES[queue], state.queues[queue].queueUrl]),
    ),
  }
}
