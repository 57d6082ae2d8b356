import { Metrics } from '@aws-lambda-powertools/metrics'
import { log } from './log.ts'
import { CHANNEL_IDS, environment } from './settings.ts'

export const NAMESPACE = 'Assent'

/** Every limit that can refuse a request, as the `limit` log field and the metric `LimitsHitByKind` name it. */
export const LIMIT_KINDS = [
  'client_rate',
  'par_rate',
  'pending',
  'pending_all',
  'person_rate',
  'person_rate_all',
  'person_texts',
  'texts',
  'client_texts',
  'muted',
  'user_code',
  'user_code_all',
  'question_code',
  'question_code_all',
  'max_clients',
  'held_polls',
  'jwks_fetches',
  'request_uri_rate',
  'logo_rate',
  'client_document_rate',
  'sign_in_ip',
  'sign_in_requests',
  'sign_in_guesses',
  'sign_in_texts',
] as const
export type LimitKind = (typeof LIMIT_KINDS)[number]

/**
 * Every metric, with the values of its one dimension, `Kind`, if it has that. CloudWatch bills for each combination,
 * so nothing that a caller chooses is a dimension. Each also has `service`, the issuer's host, to tell stacks apart.
 */
export const METRICS = {
  Requests: { unit: 'Count' },
  Outcomes: { unit: 'Count', kinds: ['approved', 'denied', 'failed', 'expired'] },
  TimeToDecision: { unit: 'Milliseconds' },
  DeliveryDelay: { unit: 'Milliseconds', kinds: ['prompt', 'callback'] },
  DeliveryFailures: { unit: 'Count', kinds: [...CHANNEL_IDS, 'callback'] },
  TextsSent: { unit: 'Count' },
  LimitsHit: { unit: 'Count' },
  LimitsHitByKind: { unit: 'Count', kinds: LIMIT_KINDS },
  UnwantedRequests: { unit: 'Count' },
} as const

export type MetricName = keyof typeof METRICS
export type KindOf<Name extends MetricName> = (typeof METRICS)[Name] extends { kinds: readonly (infer Kind)[] }
  ? [Kind]
  : []

let metrics: Metrics | undefined

/** Writes one value to the log, in CloudWatch's embedded format. */
export function recordMetric<Name extends MetricName>(name: Name, value: number, ...[kind]: KindOf<Name>): void {
  metrics ??= new Metrics({ namespace: NAMESPACE, serviceName: new URL(environment('ISSUER')).host })
  if (kind) metrics.addDimension('Kind', String(kind))
  metrics.addMetric(name, METRICS[name].unit, value).publishStoredMetrics()
}

/** Logs and counts a refusal. The alarm watches the total, because an alarm cannot add up a metric's dimensions. */
export function reportLimit(limit: LimitKind, client_id?: string): void {
  log.warn('limit', { limit, client_id })
  recordMetric('LimitsHit', 1)
  recordMetric('LimitsHitByKind', 1, limit)
}
