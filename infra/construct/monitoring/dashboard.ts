import { AlarmStatusWidget, Dashboard, GraphWidget, type IAlarm, type IMetric } from 'aws-cdk-lib/aws-cloudwatch'
import type { Construct } from 'constructs'
import { METRICS } from '../../../lib/base/runtime/metrics.ts'
import { lambdaThrottles, ownMetric, PERIOD, tableThrottles, type Watched } from './signals.ts'

function graph(title: string, left: IMetric[]): GraphWidget {
  return new GraphWidget({ title, left, width: 8, leftYAxis: { min: 0 } })
}

/** Adds the dashboard. Its rows show the alarms, requests and outcomes, delivery, HTTP traffic and the queues. */
export function addDashboard(scope: Construct, watched: Watched, alarms: IAlarm[]): Dashboard {
  const {
    api,
    state: { queues },
  } = watched
  const counted = (label: string): { statistic: string; label: string; period: typeof PERIOD } => ({
    statistic: 'Sum',
    label,
    period: PERIOD,
  })
  const latency = (statistic: string): IMetric => api.metricLatency({ statistic, label: statistic, period: PERIOD })
  return new Dashboard(scope, 'Overview', {
    widgets: [
      [new AlarmStatusWidget({ title: 'Alarms', alarms, width: 24, height: 4 })],
      [
        graph('Requests and outcomes', [
          ownMetric(watched, 'Requests', 'Sum'),
          ...METRICS.Outcomes.kinds.map((kind) => ownMetric(watched, 'Outcomes', 'Sum', kind)),
        ]),
        graph(
          'Time to decision',
          ['p50', 'p95'].map((statistic) => ownMetric(watched, 'TimeToDecision', statistic)),
        ),
        graph('Limits and reports', [
          ownMetric(watched, 'LimitsHit', 'Sum'),
          ...METRICS.LimitsHitByKind.kinds.map((kind) => ownMetric(watched, 'LimitsHitByKind', 'Sum', kind)),
          ownMetric(watched, 'UnwantedRequests', 'Sum'),
        ]),
      ],
      [
        graph(
          'Delivery delay',
          METRICS.DeliveryDelay.kinds.flatMap((kind) =>
            ['p50', 'p95'].map((statistic) => ownMetric(watched, 'DeliveryDelay', statistic, kind)),
          ),
        ),
        graph(
          'Failed attempts to deliver',
          METRICS.DeliveryFailures.kinds.map((kind) => ownMetric(watched, 'DeliveryFailures', 'Sum', kind)),
        ),
        graph('Texts sent', [ownMetric(watched, 'TextsSent', 'Sum')]),
      ],
      [
        graph('HTTP requests', [
          api.metricCount(counted('all')),
          api.metricClientError(counted('4xx, pending polls included')),
          api.metricServerError(counted('5xx')),
        ]),
        graph('HTTP latency, long polls included', [latency('p50'), latency('p95')]),
        graph('Throttles', [lambdaThrottles(), ...Object.values(tableThrottles(watched))]),
      ],
      [
        graph(
          'Oldest message',
          (['prompts', 'callbacks'] as const).map((label) =>
            queues[label].metricApproximateAgeOfOldestMessage({ label }),
          ),
        ),
        graph(
          'Dead letters',
          (['deadPrompts', 'deadCallbacks'] as const).map((label) =>
            queues[label].metricApproximateNumberOfMessagesVisible({ label }),
          ),
        ),
      ],
    ],
  })
}
