import { readFileSync } from 'node:fs'
import { afterAll, describe, expect, test } from 'vitest'
import { awsError } from '../../infra/local/aws-call.ts'
import { serve } from '../../infra/local/servers.ts'
import { METRICS, NAMESPACE } from '../../lib/base/runtime/metrics.ts'
import { newAsker, QUESTION } from '../support/asker.ts'
import { useAssent } from '../support/assent.ts'
import { approved, calledParties } from '../support/delivery.ts'
import { startEndpoint } from '../support/endpoint.ts'
import { eventually } from '../support/eventually.ts'
import { bodyOf, expectError, send } from '../support/http.ts'
import { newSubscription } from '../support/push-service.ts'
import { newVisitor, newWebApp } from '../support/web-app.ts'

// The operator's webhook refuses everything, so that each prompt falls through to a text.
const webhook = await serve(async () => ({ status: 404 }))
afterAll(webhook.stop)
const assent = useAssent({ webhookUrl: webhook.url })

const resources = (type) => assent.stack.deployment.resources(`AWS::${type}`).map(({ Properties }) => Properties)
const nameOf = (namespace, metric, dimensions) =>
  [namespace, metric, ...dimensions.map((pair) => pair.join('=')).sort()].join(' ')

function namedByDashboard() {
  const { widgets } = JSON.parse(resources('CloudWatch::Dashboard')[0].DashboardBody)
  return widgets
    .flatMap(({ properties }) => properties.metrics ?? [])
    .map((row) => {
      const [namespace, metric, ...rest] = row.filter((member) => typeof member === 'string')
      return nameOf(
        namespace,
        metric,
        rest.flatMap((name, index) => (index % 2 ? [] : [[name, rest[index + 1]]])),
      )
    })
}

function namedByAlarms() {
  return resources('CloudWatch::Alarm')
    .flatMap((alarm) => alarm.Metrics?.flatMap(({ MetricStat }) => MetricStat?.Metric ?? []) ?? [alarm])
    .map(({ Namespace, MetricName, Dimensions = [] }) =>
      nameOf(
        Namespace,
        MetricName,
        Dimensions.map(({ Name, Value }) => [Name, Value]),
      ),
    )
}

/** As CloudWatch would read them from the log. */
function emitted() {
  return assent.logs
    .filter((line) => line.startsWith('{"_aws"'))
    .map((line) => JSON.parse(line))
    .flatMap((line) =>
      line._aws.CloudWatchMetrics.flatMap(({ Namespace, Dimensions, Metrics }) =>
        Metrics.filter(({ Name }) => typeof line[Name] === 'number').flatMap(({ Name }) =>
          Dimensions.map((keys) =>
            nameOf(
              Namespace,
              Name,
              keys.map((key) => [key, line[key]]),
            ),
          ),
        ),
      ),
    )
}

async function doEverythingOnce() {
  const client = await assent.newClient()
  await approved(assent, 'ping', 503, 204)
  const expiring = await calledParties(assent, 'ping')
  await expiring.client.start(expiring.user, { requested_expiry: 1 })

  const pestered = await assent.newUser()
  await client.start(pestered)
  await assent.link(pestered)
  bodyOf(await assent.answer(pestered, { decision: 'deny', unwanted: true }))
  expectError(await client.request(pestered), 403, 'access_denied')

  const unreachable = await newVisitor(assent)
  const { subscription } = newSubscription((await startEndpoint(403)).url)
  await unreachable.submit(await unreachable.signIn(await unreachable.open('/account')), { subscription })
  assent.backstage.intercept({ operation: 'Publish' }, async (call) => awsError(call, 400, 'InvalidParameter'))
  await client.start(unreachable.user)
}

test('every metric of ours that the dashboard or an alarm names is emitted, with those dimensions', async () => {
  await doEverythingOnce()
  const fromFilters = resources('Logs::MetricFilter').map(({ MetricTransformations: [made] }) =>
    nameOf(made.MetricNamespace, made.MetricName, []),
  )
  const named = [...new Set([...namedByDashboard(), ...namedByAlarms()])].filter((name) =>
    name.startsWith(`${NAMESPACE} `),
  )

  expect(new Set(named.map((name) => name.split(' ')[1]))).toEqual(
    new Set([...Object.keys(METRICS), fromFilters[0].split(' ')[1]]),
  )
  // Every limit is reported by one function and has a test of its own, so here the mute stands for them all.
  const provoked = named.filter((name) => !/ LimitsHitByKind Kind=(?!muted )/.test(name))
  await expect.poll(() => provoked.filter((name) => ![...emitted(), ...fromFilters].includes(name))).toEqual([])
  expect(emitted().filter((name) => !named.includes(name))).toEqual([])
})

test("each of AWS's metrics that they name is of a resource in this stack", () => {
  const ids = ['ApiGatewayV2::Api', 'DynamoDB::Table', 'SQS::Queue', 'Lambda::Function'].flatMap((type) =>
    assent.stack.deployment.resources(`AWS::${type}`).map(({ id }) => id),
  )
  const theirs = [...namedByDashboard(), ...namedByAlarms()].filter(
    (name) => name.startsWith('AWS/') && name !== 'AWS/Lambda Throttles',
  )

  expect(theirs).not.toEqual([])
  for (const name of theirs) expect(ids).toContain(/ (?:ApiId|TableName|QueueName|FunctionName)=(\w+)$/.exec(name)?.[1])
  expect(resources('ApiGatewayV2::Stage')[0].AccessLogSettings.Format).toContain(
    `"${/\$\.(\w+)/.exec(resources('Logs::MetricFilter')[0].FilterPattern)[1]}"`,
  )
})

test('every alarm tells the topic, and links to an entry that the runbook has', () => {
  const runbook = readFileSync(new URL('../../docs/runbook.md', import.meta.url), 'utf8')
  const anchors = [...runbook.matchAll(/^#+ (.*)$/gm)].map(([, heading]) => heading.toLowerCase().replaceAll(' ', '-'))

  for (const { AlarmActions, AlarmDescription } of resources('CloudWatch::Alarm')) {
    expect(AlarmActions).toEqual([assent.stack.info.outputs.AlarmTopicArn])
    expect(anchors).toContain(AlarmDescription.split('docs/runbook.md#')[1])
  }
})

test("one reference ties together a transaction's requests, states and deliveries, and is not its auth_req_id", async () => {
  const { user, client, id, calls } = await approved(assent, 'ping', 204)
  await eventually(() => calls[0])
  bodyOf(await client.poll(id))
  const [{ reference }] = bodyOf(await assent.admin('GET', `/admin/users/${user.sub}/transactions`)).transactions
  const events = () =>
    assent.logs
      .filter((line) => line.includes(`"transaction":"${reference}"`))
      .map((line) => JSON.parse(line))
      .map(({ message, route, state, outcome }) => `${message} ${route ?? state ?? outcome}`)

  expect(id).not.toContain(reference)
  await expect
    .poll(events)
    .toEqual(
      expect.arrayContaining([
        ...[
          'request POST /bc-authorize',
          'transaction pending',
          'request POST /authenticator/requests/{id}',
          'transaction approved',
        ],
        ...['callback delivered', 'transaction redeemed', 'request POST /token'],
      ]),
    )
})

describe('deleting a user', () => {
  test('leaves nothing about them, and ends their grants, sessions and requests', async () => {
    const [visitor, app, asker, endpoint] = await Promise.all([
      newVisitor(assent, { name: 'Zoë Erasable', locale: 'fr-CA' }),
      newWebApp(assent),
      newAsker(assent),
      startEndpoint(),
    ])
    const { user } = visitor
    const tokens = await app.signIn(visitor, { scope: 'openid profile offline_access' })
    bodyOf(await send(`${assent.issuer}/userinfo`, { bearer: tokens.access_token }))
    const question = await asker.asked(user)
    await assent.approve(user)
    const pushed = await assent.newCalledClient('push', endpoint)
    await pushed.start(user, { binding_message: 'Private matter' })

    expect((await assent.admin('DELETE', `/admin/users/${user.sub}`)).status).toBe(204)

    const left = (await assent.backstage.items()).filter((item) => JSON.stringify(item).includes(user.sub))
    expect(left.map(({ pk }) => pk)).toEqual(Array(2).fill(`inbox#${user.sub}`))
    for (const personal of [
      user.name,
      user.email,
      user.phone_number.slice(1),
      user.locale,
      QUESTION,
      'Private matter',
    ]) {
      expect(JSON.stringify(left)).not.toContain(personal)
    }
    expect((await eventually(() => endpoint.calls[0])).body.error).toBe('access_denied')
    expect((await asker.read(question)).body.error_info.error_code).toBe('unknown_user')
    expectError(await app.refresh(tokens.refresh_token), 400, 'invalid_grant')
    expectError(await send(`${assent.issuer}/userinfo`, { bearer: tokens.access_token }), 401, 'invalid_token')
    expect((await visitor.open(app.url({ prompt: 'none' }))).result.error).toBe('login_required')
  })

  test('can be asked for again if it was cut short, and meanwhile the user is disabled', async () => {
    const [user, client] = await Promise.all([assent.newUser(), assent.newClient()])
    await client.tokensFor(user, { scope: 'openid offline_access' })
    const outage = assent.backstage.throttle({ function: 'admin', operation: 'DeleteItem' })
    expectError(await assent.admin('DELETE', `/admin/users/${user.sub}`), 503, 'temporarily_unavailable')
    outage.stop()

    expectError(await client.request(user), 400, 'unknown_user_id')
    expect((await assent.admin('DELETE', `/admin/users/${user.sub}`)).status).toBe(204)
    expect(await assent.backstage.items(`grant#${user.sub}`)).toEqual([])
  })
})
