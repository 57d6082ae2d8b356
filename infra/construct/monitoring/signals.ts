import { Duration, Fn } from 'aws-cdk-lib'
import type { HttpApi } from 'aws-cdk-lib/aws-apigatewayv2'
import { Metric } from 'aws-cdk-lib/aws-cloudwatch'
import type { IFunction } from 'aws-cdk-lib/aws-lambda'
import type { ILogGroup } from 'aws-cdk-lib/aws-logs'
import { type KindOf, type MetricName, NAMESPACE } from '../../../lib/base/runtime/metrics.ts'
import type { State } from '../state.ts'

export const PERIOD: Duration = Duration.minutes(5)

/** What there is to watch. */
export interface Watched {
  issuer: string
  api: HttpApi
  accessLogs: ILogGroup
  functionLogs: ILogGroup[]
  setup: IFunction
  state: State
}

/** The issuer's host, which the functions give as the dimension `service`. */
export function serviceOf(issuer: string): string {
  return Fn.select(1, Fn.split('//', issuer))
}

/** One of the metrics that the functions emit. */
export function ownMetric<Name extends MetricName>(
  { issuer }: Watched,
  metricName: Name,
  statistic: string,
  ...[kind]: KindOf<Name>
): Metric {
  const dimensionsMap = { service: serviceOf(issuer), ...(kind ? { Kind: String(kind) } : {}) }
  const label = [kind ?? metricName, statistic === 'Sum' ? '' : statistic].join(' ').trim()
  return new Metric({ namespace: NAMESPACE, metricName, dimensionsMap, statistic, label, period: PERIOD })
}

/** The concurrency quota is the account's, so this is too. */
export function lambdaThrottles(): Metric {
  return new Metric({
    namespace: 'AWS/Lambda',
    metricName: 'Throttles',
    statistic: 'Sum',
    label: 'Lambda, in the account',
    period: PERIOD,
  })
}

export function tableThrottles({ state }: Watched): Record<'reads' | 'writes', Metric> {
  const options = { statistic: 'Sum', period: PERIOD }
  return {
    reads: state.table.metric('ReadThrottleEvents', options),
    writes: state.table.metric('WriteThrottleEvents', options),
  }
}
