import { Annotations, CfnOutput, type CfnResource, CustomResource, Duration, Fn, Stack } from 'aws-cdk-lib'
import { Rule, RuleTargetInput, Schedule } from 'aws-cdk-lib/aws-events'
import { LambdaFunction } from 'aws-cdk-lib/aws-events-targets'
import type { IFunction } from 'aws-cdk-lib/aws-lambda'
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager'
import type { ITopic } from 'aws-cdk-lib/aws-sns'
import { Construct } from 'constructs'
import { releaseId } from '../build/release.ts'
import { configure } from '../config/configuration.ts'
import type { AssentProps } from '../config/props.ts'
import { Api } from './api.ts'
import { AssentFunction } from './function.ts'
import { type FunctionSpec, functionsFor } from './function-specs.ts'
import { Alarms } from './monitoring/alarms.ts'
import { addDashboard } from './monitoring/dashboard.ts'
import { addQueries } from './monitoring/queries.ts'
import { labelOf, OUTPUTS, type Outputs } from './outputs.ts'
import { State } from './state.ts'

/**
 * An OpenID Provider that asks people for approval on their phones. It creates an HTTP API, Lambda functions, a table,
 * queues, secrets and alarms. It needs no props, and no manual step after deployment.
 *
 * Never rename the construct or move it in the construct tree: CloudFormation would create a new table and new
 * secrets.
 *
 * @example
 * ```ts
 * import { Assent } from 'assent'
 * import { App, CfnOutput, Stack } from 'aws-cdk-lib'
 *
 * const stack = new Stack(new App(), 'Login')
 * const assent = new Assent(stack, 'Assent', { sms: { countries: ['US'] } })
 * new CfnOutput(stack, 'Discovery', { value: `${assent.issuer}/.well-known/openid-configuration` })
 * ```
 */
export class Assent extends Construct {
  /** The provider's URL, without a trailing slash. */
  readonly issuer: string
  /**
   * The secret that holds the `client_secret` of the client `admin`, which can call the management API.
   *
   * @example
   * ```ts
   * import type { Assent } from 'assent'
   * import type { IFunction } from 'aws-cdk-lib/aws-lambda'
   *
   * function allowAdministration(assent: Assent, userSync: IFunction) {
   *   assent.adminSecret.grantRead(userSync)
   * }
   * ```
   */
  readonly adminSecret: ISecret
  /**
   * The SNS topic to which every alarm publishes. Subscribe your pager or chat to it.
   *
   * @example
   * ```ts
   * import type { Assent } from 'assent'
   * import { UrlSubscription } from 'aws-cdk-lib/aws-sns-subscriptions'
   *
   * function addPager(assent: Assent) {
   *   assent.alarmTopic.addSubscription(new UrlSubscription('https://pager.example.com/sns'))
   * }
   * ```
   */
  readonly alarmTopic: ITopic

  /**
   * @throws {Error} If a prop is unknown or invalid, or names a file that cannot be used. The message names the prop.
   */
  constructor(scope: Construct, id: string, props: AssentProps = {}) {
    super(scope, id)
    const configuration = configure(props)
    if (configuration.settings.sms.countries.length === 0) {
      Annotations.of(this).addWarningV2(
        'assent:noSmsCountries',
        'sms.countries is empty, so no text will be sent: requests will wait in the authenticator API.',
      )
    }

    const state = new State(this, 'State')
    const api = new Api(this, 'Api', configuration)
    const { issuer, mtlsOrigin } = api
    const add = (name: string, spec: FunctionSpec): AssentFunction => {
      const added = new AssentFunction(this, name, { spec, issuer, mtlsOrigin, configuration, state })
      if (spec.paths) api.route(spec.paths, added.lambda)
      return added
    }
    const { setup: setupSpec, ...specs } = functionsFor(configuration.settings)
    const functions = Object.entries(specs).map(([name, spec]) => add(name, spec))
    this.#orderUpdates(specs)
    const setup = add('setup', setupSpec)
    this.#keepProvisioned(setup.lambda)

    const functionLogs = [...functions, setup].map(({ logs }) => logs)
    const watched = { issuer, api: api.http, accessLogs: api.accessLogs, functionLogs, setup: setup.lambda, state }
    const alarms = new Alarms(this, 'Alarms', watched, configuration.alarms)
    const { dashboardName } = addDashboard(this, watched, alarms.all)
    addQueries(this, functionLogs)

    this.issuer = issuer
    this.adminSecret = state.secrets.admin
    this.alarmTopic = alarms.topic
    const { region } = Stack.of(this)
    this.#output({
      Issuer: issuer,
      Dashboard: `https://${region}.console.aws.amazon.com/cloudwatch/home?region=${region}#dashboards/dashboard/${dashboardName}`,
      DomainTarget: api.domainTarget,
      MutualTlsTarget: api.mtlsTarget,
      AlarmTopicArn: alarms.topic.topicArn,
      AdminSecretArn: state.secrets.admin.secretArn,
      SetupFunction: setup.lambda.functionName,
      LogGroups: Fn.join(
        ',',
        functionLogs.map(({ logGroupName }) => logGroupName),
      ),
      PromptsQueue: state.queues.prompts.queueUrl,
      DeadPromptsQueue: state.queues.deadPrompts.queueUrl,
      CallbacksQueue: state.queues.callbacks.queueUrl,
      DeadCallbacksQueue: state.queues.deadCallbacks.queueUrl,
    })
  }

  #orderUpdates(specs: Record<string, FunctionSpec>): void {
    const resourceOf = (name: string): CfnResource =>
      (this.node.findChild(name) as AssentFunction).lambda.node.defaultChild as CfnResource
    for (const [name, { updatedAfter }] of Object.entries(specs)) {
      if (updatedAfter) resourceOf(name).node.addDependency(resourceOf(updatedAfter))
    }
  }

  #keepProvisioned(setup: IFunction): void {
    new CustomResource(this, 'Provisioning', {
      resourceType: 'Custom::AssentSetup',
      serviceToken: setup.functionArn,
      serviceTimeout: Duration.minutes(10),
      // A changed property makes CloudFormation run `setup` again, in case a new release needs more provisioned.
      properties: { Release: releaseId() },
    })
    const target = new LambdaFunction(setup, { event: RuleTargetInput.fromObject({ action: 'advance' }) })
    new Rule(this, 'KeyRotation', { schedule: Schedule.rate(Duration.hours(1)), targets: [target] })
  }

  #output(outputs: Outputs): void {
    for (const [key, description] of Object.entries(OUTPUTS)) {
      const value = outputs[key as keyof Outputs]
      if (value) new CfnOutput(this, key, { value, description: labelOf(key) + description })
    }
  }
}
