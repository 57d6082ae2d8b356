import { describe, expect, test } from 'vitest'
import { configure } from '../../infra/config/configuration.ts'
import { PATHS } from '../../lib/base/http/paths.ts'
import { templateFor } from '../support/template.ts'

const { template, resources, functions } = await templateFor({ sms: { countries: 'all' } })

const KEPT = { DeletionPolicy: 'RetainExceptOnCreate', UpdateReplacePolicy: 'Retain' }
/** What SQS keeps a message for when the template does not say. */
const USUAL_RETENTION = 4 * 86_400

const idsOf = (type) => resources(type).map(({ id }) => id)
const named = (type, arn) => resources(type).find(({ id }) => arn.endsWith(id))

describe('state', () => {
  test('the table is on demand, with TTL and point-in-time recovery and without a stream', () => {
    const [{ Properties }] = resources('AWS::DynamoDB::Table')

    expect(Properties).toMatchObject({
      BillingMode: 'PAY_PER_REQUEST',
      TimeToLiveSpecification: { AttributeName: 'ttl', Enabled: true },
      PointInTimeRecoverySpecification: { PointInTimeRecoveryEnabled: true },
    })
    expect(Properties).not.toHaveProperty('StreamSpecification')
  })

  test('the table and the secrets outlive the stack together', () => {
    const kept = [...resources('AWS::DynamoDB::Table'), ...resources('AWS::SecretsManager::Secret')]
    expect(kept).toMatchObject(Array(4).fill(KEPT))
  })

  test('every queue is standard, encrypted and closed to plain HTTP', () => {
    const policies = resources('AWS::SQS::QueuePolicy').flatMap(({ Properties }) => Properties.PolicyDocument.Statement)

    for (const { id, Properties } of resources('AWS::SQS::Queue')) {
      expect(Properties.SqsManagedSseEnabled).toBe(true)
      expect(Properties).not.toHaveProperty('FifoQueue')
      expect(policies.filter(({ Resource }) => Resource.endsWith(id))).toMatchObject([
        { Effect: 'Deny', Condition: { Bool: { 'aws:SecureTransport': 'false' } } },
      ])
    }
  })

  test('no secret value is in the template, or resolved into it', () => {
    const variables = functions.flatMap(({ Environment }) => Object.entries(Environment.Variables))

    expect(JSON.stringify(template)).not.toMatch(/\{\{resolve:|"SecretString"|PRIVATE KEY/)
    for (const [name, value] of variables.filter(([name]) => /SECRET|KEY|TOKEN|PASSWORD/.test(name))) {
      expect(`${name}=${value}`).toMatch(/_ARN=arn:aws:secretsmanager:/)
    }
  })
})

describe('event sources', () => {
  const sources = resources('AWS::Lambda::EventSourceMapping').map(({ Properties }) => ({
    source: Properties,
    queue: named('AWS::SQS::Queue', Properties.EventSourceArn).Properties,
    lambda: functions.find(({ id }) => id === Properties.FunctionName),
  }))

  test('both queues feed the notifier, which may queue a message again and again', () => {
    expect(sources.map(({ lambda }) => [lambda.name, lambda.RecursiveLoop])).toEqual(
      Array(2).fill(['notifier', 'Allow']),
    )
    expect(functions.filter(({ RecursiveLoop }) => RecursiveLoop)).toHaveLength(1)
  })

  test('a failed item is kept, hidden for longer than the function can run, and no batch is waited for', () => {
    for (const { source, queue, lambda } of sources) {
      expect(source.FunctionResponseTypes).toEqual(['ReportBatchItemFailures'])
      expect(source).not.toHaveProperty('MaximumBatchingWindowInSeconds')
      expect(queue.VisibilityTimeout).toBeGreaterThan(lambda.Timeout)
    }
  })

  test('each queue has a dead-letter queue of its own, which keeps messages longer', () => {
    expect(new Set(sources.map(({ queue }) => queue.RedrivePolicy.deadLetterTargetArn)).size).toBe(2)
    for (const { queue } of sources) {
      const dead = named('AWS::SQS::Queue', queue.RedrivePolicy.deadLetterTargetArn).Properties
      expect(dead.MessageRetentionPeriod).toBeGreaterThan(queue.MessageRetentionPeriod ?? USUAL_RETENTION)
    }
  })
})

describe('functions', () => {
  test('each is a bundle of its own on Node 24 and arm64, and reserves no concurrency', () => {
    expect(new Set(functions.map(({ Code }) => Code.S3Key)).size).toBe(functions.length)
    for (const lambda of functions) {
      expect(lambda).toMatchObject({ Runtime: 'nodejs24.x', Architectures: ['arm64'] })
      expect(lambda).not.toHaveProperty('ReservedConcurrentExecutions')
    }
  })

  test('each logs to a group of its own, and every group has a retention', () => {
    const groups = new Set(functions.map(({ LoggingConfig }) => LoggingConfig.LogGroup))

    expect(groups.size).toBe(functions.length)
    expect(idsOf('AWS::Logs::LogGroup')).toEqual(expect.arrayContaining([...groups]))
    for (const { Properties } of resources('AWS::Logs::LogGroup')) expect(Properties.RetentionInDays).toBe(30)
  })

  test('the environment fits in 4 KB at the largest configuration that is accepted', () => {
    // The longest that AWS makes them, with a stack name of 128 characters.
    const lengthOf = (name) => ({ ISSUER: 70, TABLE_NAME: 200 })[name] ?? 140
    const SETTINGS = JSON.stringify(largestSettings())

    expect(SETTINGS.length).toBeGreaterThan(2000)
    for (const { id, name } of functions) {
      const variables = Object.entries(template.Resources[id].Properties.Environment.Variables).map(([key, value]) => [
        key,
        typeof value === 'string' ? value : 'x'.repeat(lengthOf(key)),
      ])
      const measured = JSON.stringify({ ...Object.fromEntries(variables), SETTINGS })
      expect(Buffer.byteLength(measured), name).toBeLessThanOrEqual(4096)
    }
  })
})

/** Made of short strings, because Lambda counts two bytes for each quotation mark. */
function largestSettings() {
  let settings = {}
  try {
    for (let count = 1; count < 4096; count++) {
      settings = configure({ sms: { countries: Array(count).fill('US') } }).settings
    }
  } catch (fault) {
    expect(fault.message).toMatch(/larger than/)
  }
  return settings
}

describe('the API', () => {
  const routes = resources('AWS::ApiGatewayV2::Route').map(({ Properties }) => {
    const integration = named('AWS::ApiGatewayV2::Integration', Properties.Target).Properties
    const lambda = functions.find(({ id }) => integration.IntegrationUri.endsWith(id))
    return { path: Properties.RouteKey.replace('ANY ', ''), integration, lambda }
  })

  test('is an HTTP API that leaves CORS to the functions, on a throttled $default stage', () => {
    const [{ Properties: api }] = resources('AWS::ApiGatewayV2::Api')

    expect(api.ProtocolType).toBe('HTTP')
    expect(api).not.toHaveProperty('CorsConfiguration')
    expect(resources('AWS::ApiGatewayV2::Stage')[0].Properties).toMatchObject({
      StageName: '$default',
      AutoDeploy: true,
      DefaultRouteSettings: { ThrottlingRateLimit: 100, ThrottlingBurstLimit: 200 },
    })
  })

  test('routes every path, and nothing that belongs to the local stack', () => {
    expect(routes.map(({ path }) => path).sort()).toEqual(Object.values(PATHS).sort())
  })

  test('may invoke the function of each route, which ends before the gateway gives up', () => {
    const permissions = resources('AWS::Lambda::Permission').map(({ Properties }) => Properties)

    for (const { path, integration, lambda } of routes) {
      expect(integration.PayloadFormatVersion).toBe('2.0')
      expect(lambda.Timeout).toBeLessThan(30)
      expect(permissions).toContainEqual({
        Action: 'lambda:InvokeFunction',
        Principal: 'apigateway.amazonaws.com',
        FunctionName: integration.IntegrationUri,
        SourceArn: expect.stringContaining(`${idsOf('AWS::ApiGatewayV2::Api')[0]}/*/*${path}`),
      })
    }
  })

  test('logs the route and never the path, which can hold a link', () => {
    const { Format } = resources('AWS::ApiGatewayV2::Stage')[0].Properties.AccessLogSettings

    expect(Format).toContain('$context.routeKey')
    expect(Format).not.toMatch(/path|query/i)
  })
})
