import { Validations } from 'aws-cdk-lib'
import { PolicyStatement, Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam'
import type { LogGroup } from 'aws-cdk-lib/aws-logs'
import type { Construct } from 'constructs'
import { DIRECTORY_INDEX } from '../../lib/data/store/layout.ts'
import type { FunctionSpec } from './function-specs.ts'
import type { State } from './state.ts'

const CONSUME = ['sqs:ReceiveMessage', 'sqs:DeleteMessage', 'sqs:ChangeMessageVisibility', 'sqs:GetQueueAttributes']

/** Creates a role that allows only what the function's spec lists. CDK's `grant` methods would allow much more. */
export function roleFor(scope: Construct, spec: FunctionSpec, { table, secrets, queues }: State, logs: LogGroup): Role {
  const role = new Role(scope, 'Role', { assumedBy: new ServicePrincipal('lambda.amazonaws.com') })
  const allow = (actions: string[], resources: string[] = [], conditions?: Record<string, unknown>): void => {
    if (resources.length > 0) role.addToPolicy(new PolicyStatement({ actions, resources, conditions }))
  }

  allow(['logs:CreateLogStream', 'logs:PutLogEvents'], [logs.logGroupArn])
  for (const [action, partitions] of Object.entries(spec.table)) {
    const keys = partitions.map((partition) => (partition.includes('#') ? partition : `${partition}#*`))
    allow([`dynamodb:${action}`], [table.tableArn], { 'ForAllValues:StringLike': { 'dynamodb:LeadingKeys': keys } })
  }
  if (spec.listsDirectory) allow(['dynamodb:Query'], [`${table.tableArn}/index/${DIRECTORY_INDEX}`])
  allow(
    ['secretsmanager:GetSecretValue'],
    spec.secrets?.map((name) => secrets[name].secretArn),
  )
  allow(
    ['sqs:SendMessage'],
    spec.sendsTo?.map((name) => queues[name].queueArn),
  )
  allow(
    CONSUME,
    spec.consumes?.map((name) => queues[name].queueArn),
  )
  return role
}

/** A phone number has no ARN, so excluding every SNS ARN allows sending SMS but not publishing to any topic. */
export function allowSms(role: Role): void {
  role.addToPolicy(new PolicyStatement({ actions: ['sns:Publish'], notResources: ['arn:*:sns:*:*:*'] }))
  role.addToPolicy(
    new PolicyStatement({
      actions: ['sms-voice:SendTextMessage'],
      resources: ['*'],
      conditions: { StringEquals: { 'aws:CalledViaLast': 'sns.amazonaws.com' } },
    }),
  )
  Validations.of(role).acknowledge({
    id: 'AwsSolutions-IAM5[Resource::*]',
    reason: 'SNS picks the sending identity for each text, so none can be named. The call is allowed only through SNS.',
  })
}
