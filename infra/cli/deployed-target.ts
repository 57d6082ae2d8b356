import { setTimeout as sleep } from 'node:timers/promises'
import { CloudFormationClient, DescribeStacksCommand } from '@aws-sdk/client-cloudformation'
import { CloudWatchLogsClient, GetQueryResultsCommand, StartQueryCommand } from '@aws-sdk/client-cloudwatch-logs'
import { GetSecretValueCommand, SecretsManagerClient } from '@aws-sdk/client-secrets-manager'
import { toSeconds } from '../../lib/base/runtime/clock.ts'
import { type Outputs, readOutputs } from '../construct/outputs.ts'
import { EXIT, Failure } from './command.ts'
import type { LogLine, Target } from './target.ts'

/** A stack in AWS, reached with the credentials that the AWS CLI would use. */
export async function deployedTarget(StackName: string, region: string | undefined): Promise<Target> {
  const aws = { region }
  const { Stacks = [] } = await new CloudFormationClient(aws)
    .send(new DescribeStacksCommand({ StackName }))
    .catch((error: Error) => {
      throw new Failure(
        `The stack ${StackName} cannot be read: ${error.message}. Check AWS_PROFILE and --region.`,
        EXIT.unreachable,
      )
    })
  const found = readOutputs(Stacks[0]?.Outputs ?? [])
  if (!found.Issuer)
    throw new Failure(`The stack ${StackName} holds no Assent, or has not finished deploying.`, EXIT.unreachable)

  const outputs = found as Outputs
  return {
    issuer: outputs.Issuer,
    fetch,
    outputs,
    deployed: true,
    adminSecret: async () => {
      const secret = await new SecretsManagerClient(aws).send(
        new GetSecretValueCommand({ SecretId: outputs.AdminSecretArn }),
      )
      return secret.SecretString ?? ''
    },
    connections: { sqs: aws, lambda: aws, sns: aws },
    linesAbout: (reference, since) =>
      query(new CloudWatchLogsClient(aws), outputs.LogGroups.split(','), reference, since),
  }
}

async function query(
  logs: CloudWatchLogsClient,
  logGroupNames: string[],
  reference: string,
  since: number,
): Promise<LogLine[]> {
  const { queryId } = await logs.send(
    new StartQueryCommand({
      logGroupNames,
      queryString: `fields @message | filter transaction = ${JSON.stringify(reference)}`,
      startTime: toSeconds(since),
      endTime: toSeconds(Date.now()) + 60,
      limit: 10_000,
    }),
  )
  for (;;) {
    const { status, results = [] } = await logs.send(new GetQueryResultsCommand({ queryId }))
    if (status === 'Complete') {
      return results
        .flat()
        .flatMap(({ field, value = '' }) => (field === '@message' ? [JSON.parse(value) as LogLine] : []))
    }
    if (status !== 'Scheduled' && status !== 'Running')
      throw new Failure(`The log query ended as ${status}.`, EXIT.unreachable)
    await sleep(500)
  }
}
