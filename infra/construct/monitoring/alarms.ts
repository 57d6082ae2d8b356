import { Stack } from 'aws-cdk-lib'
import { Alarm, type IMetric, MathExpression, TreatMissingData } from 'aws-cdk-lib/aws-cloudwatch'
import { SnsAction } from 'aws-cdk-lib/aws-cloudwatch-actions'
import { PolicyStatement, ServicePrincipal } from 'aws-cdk-lib/aws-iam'
import { FilterPattern, MetricFilter } from 'aws-cdk-lib/aws-logs'
import { Topic } from 'aws-cdk-lib/aws-sns'
import { EmailSubscription } from 'aws-cdk-lib/aws-sns-subscriptions'
import { Construct } from 'constructs'
import { NAMESPACE } from '../../../lib/base/runtime/metrics.ts'
import type { Configuration } from '../../config/configuration.ts'
import { lambdaThrottles, ownMetric, PERIOD, serviceOf, tableThrottles, type Watched } from './signals.ts'

interface AlarmSpec {
  /** The anchor of its entry in the runbook. */
  entry: string
  meaning: string
  metric: IMetric
  /** The alarm fires when the metric reaches this value in a five-minute period. */
  threshold: number
}

/** The alarms, and the SNS topic to which they publish. */
export class Alarms extends Construct {
  readonly topic: Topic
  readonly all: Alarm[]

  constructor(scope: Construct, id: string, watched: Watched, { emails, runbookUrl }: Configuration['alarms']) {
    super(scope, id)
    this.topic = new Topic(this, 'Topic', { enforceSSL: true })
    // A topic with a policy of its own loses the default one, which is what lets CloudWatch publish.
    this.topic.addToResourcePolicy(
      new PolicyStatement({
        principals: [new ServicePrincipal('cloudwatch.amazonaws.com')],
        actions: ['sns:Publish'],
        resources: [this.topic.topicArn],
        conditions: { StringEquals: { 'aws:SourceAccount': Stack.of(this).account } },
      }),
    )
    for (const email of new Set(emails)) this.topic.addSubscription(new EmailSubscription(email))

    this.all = Object.entries(specsFor(watched, this.#gatewayThrottles(watched))).map(
      ([name, { entry, meaning, metric, threshold }]) => {
        const alarmDescription = `${meaning} What to do: ${runbookUrl}#${entry}`
        const alarm = new Alarm(this, name, {
          metric,
          threshold,
          alarmDescription,
          evaluationPeriods: 1,
          treatMissingData: TreatMissingData.NOT_BREACHING,
        })
        alarm.addAlarmAction(new SnsAction(this.topic))
        return alarm
      },
    )
  }

  /** The gateway has no metric for its own 429s, so they are counted in its log. */
  #gatewayThrottles({ accessLogs, issuer }: Watched): IMetric {
    const filter = new MetricFilter(this, 'GatewayThrottles', {
      logGroup: accessLogs,
      filterPattern: FilterPattern.stringValue('$.gateway_error', '=', 'THROTTLED'),
      metricNamespace: NAMESPACE,
      metricName: `GatewayThrottles-${serviceOf(issuer)}`,
    })
    return filter.metric({ statistic: 'Sum', period: PERIOD })
  }
}

function sum(label: string, usingMetrics: Record<string, IMetric>): IMetric {
  return new MathExpression({
    expression: `SUM([${Object.keys(usingMetrics).join(', ')}])`,
    usingMetrics,
    label,
    period: PERIOD,
  })
}

function specsFor(watched: Watched, gateway: IMetric): Record<string, AlarmSpec> {
  const {
    api,
    setup,
    state: { queues },
  } = watched
  const options = { period: PERIOD }
  return {
    ServerErrors: {
      entry: 'server-errors',
      meaning: 'Requests are being answered with 5xx.',
      metric: api.metricServerError({ ...options, statistic: 'Sum' }),
      threshold: 5,
    },
    Throttles: {
      entry: 'throttles',
      meaning: 'The gateway, Lambda or DynamoDB is throttling.',
      metric: sum('Throttles', { gateway, lambda: lambdaThrottles(), ...tableThrottles(watched) }),
      threshold: 5,
    },
    PromptsLate: {
      entry: 'queue-age',
      meaning: 'A prompt has waited for over three minutes.',
      metric: queues.prompts.metricApproximateAgeOfOldestMessage(options),
      threshold: 180,
    },
    // The threshold is above 15 minutes, because an expiry message may be delayed that long on purpose.
    CallbacksLate: {
      entry: 'queue-age',
      meaning: 'A callback has waited for over twenty minutes.',
      metric: queues.callbacks.metricApproximateAgeOfOldestMessage(options),
      threshold: 1200,
    },
    DeadLetters: {
      entry: 'dead-letters',
      meaning: 'A result or a prompt could not be delivered, and waits for you.',
      metric: sum('Dead letters', {
        callbacks: queues.deadCallbacks.metricApproximateNumberOfMessagesVisible(options),
        prompts: queues.deadPrompts.metricApproximateNumberOfMessagesVisible(options),
      }),
      threshold: 1,
    },
    TextFailures: {
      entry: 'text-failures',
      meaning: 'SNS is refusing texts.',
      metric: ownMetric(watched, 'DeliveryFailures', 'Sum', 'sms'),
      threshold: 5,
    },
    Flood: {
      entry: 'floods',
      meaning: 'Many requests are hitting a limit.',
      metric: ownMetric(watched, 'LimitsHit', 'Sum'),
      threshold: 50,
    },
    UnwantedRequests: {
      entry: 'floods',
      meaning: 'People are reporting requests that they did not ask for.',
      metric: ownMetric(watched, 'UnwantedRequests', 'Sum'),
      threshold: 3,
    },
    KeyRotation: {
      entry: 'key-rotation',
      meaning: 'The function that rotates the keys has failed.',
      metric: setup.metricErrors(options),
      threshold: 1,
    },
  }
}
