import { type CfnResource, Stack, Validations } from 'aws-cdk-lib'
import { AccessLogFormat } from 'aws-cdk-lib/aws-apigateway'
import {
  ApiMapping,
  DomainName,
  HttpApi,
  type IStage,
  LogGroupLogDestination,
  type MTLSConfig,
} from 'aws-cdk-lib/aws-apigatewayv2'
import { HttpLambdaIntegration } from 'aws-cdk-lib/aws-apigatewayv2-integrations'
import { Certificate } from 'aws-cdk-lib/aws-certificatemanager'
import type { IFunction } from 'aws-cdk-lib/aws-lambda'
import type { LogGroup } from 'aws-cdk-lib/aws-logs'
import { CfnRecordSet } from 'aws-cdk-lib/aws-route53'
import { Asset } from 'aws-cdk-lib/aws-s3-assets'
import { Construct } from 'constructs'
import { type Configuration, ConfigurationError } from '../config/configuration.ts'
import type { DomainProps } from '../config/props.ts'
import { truststoreFile } from './assets.ts'
import { logGroup } from './function.ts'

/** Logs the route and never the path, because a path can contain a secret link or handle. */
const ACCESS_LOG = {
  request_id: '$context.requestId',
  time: '$context.requestTime',
  method: '$context.httpMethod',
  route: '$context.routeKey',
  status: '$context.status',
  duration_ms: '$context.responseLatency',
  gateway_error: '$context.error.responseType',
}

/** The HTTP API. Its `$default` stage keeps a stage's name out of the issuer. */
export class Api extends Construct {
  /** The provider's URL, without a trailing slash. */
  readonly issuer: string
  /** What the custom domain's DNS record must point at. */
  readonly domainTarget?: string
  /** The origin of the mutual TLS domain. */
  readonly mtlsOrigin?: string
  /** What the mutual TLS domain's DNS record must point at. */
  readonly mtlsTarget?: string
  readonly http: HttpApi
  readonly accessLogs: LogGroup

  constructor(scope: Construct, id: string, configuration: Configuration) {
    super(scope, id)
    const { throttle, domain, mutualTls } = configuration
    // With a custom domain, the generated address is turned off so that the issuer has only one address.
    this.http = new HttpApi(this, 'HttpApi', {
      apiName: Stack.of(this).stackName,
      createDefaultStage: false,
      disableExecuteApiEndpoint: domain && true,
    })
    this.accessLogs = logGroup(this, 'AccessLogs', configuration)
    const domainName = domain && addDomain(this, domain)
    const stage = this.http.addStage('Stage', {
      stageName: '$default',
      autoDeploy: true,
      throttle: { rateLimit: throttle.rate, burstLimit: throttle.burst },
      domainMapping: domainName && { domainName },
      accessLogSettings: {
        destination: new LogGroupLogDestination(this.accessLogs),
        format: AccessLogFormat.custom(JSON.stringify(ACCESS_LOG)),
      },
    })
    this.issuer = domain ? `https://${domain.name}` : this.http.apiEndpoint
    this.domainTarget = domainName?.regionalDomainName
    const mtlsDomain = mutualTls && this.#mutualTls(mutualTls, stage)
    this.mtlsOrigin = mtlsDomain && `https://${mtlsDomain.name}`
    this.mtlsTarget = mtlsDomain?.regionalDomainName

    Validations.of(this).acknowledge({
      id: 'AwsSolutions-APIG4',
      reason: 'This is the authorization server: each function checks its callers, and must answer with OAuth errors.',
    })
  }

  route(paths: string[], lambda: IFunction): void {
    const integration = new HttpLambdaIntegration('Integration', lambda)
    for (const path of paths) this.http.addRoutes({ path, integration })
  }

  #mutualTls({ domain, truststore }: NonNullable<Configuration['mutualTls']>, stage: IStage): DomainName {
    if (!domain) throw new ConfigurationError("Assent's configuration is wrong. mutualTls.domain is needed on AWS.")
    const scope = new Construct(this, 'MutualTls')
    // The gateway reads a truststore only when the domain is updated. An asset is named by its content, so a changed
    // one has a new URI, and that updates the domain.
    const asset = new Asset(scope, 'Truststore', { path: truststoreFile(truststore) })
    const domainName = addDomain(scope, domain, { bucket: asset.bucket, key: asset.s3ObjectKey })
    asset.addResourceMetadata(domainName.node.defaultChild as CfnResource, 'MutualTlsAuthentication')
    new ApiMapping(scope, 'Mapping', { api: this.http, domainName, stage })
    return domainName
  }
}

function addDomain(
  scope: Construct,
  { name, certificateArn, hostedZoneId }: DomainProps,
  mtls?: MTLSConfig,
): DomainName {
  const certificate = Certificate.fromCertificateArn(scope, 'Certificate', certificateArn)
  const domainName = new DomainName(scope, 'Domain', { domainName: name, certificate, mtls })
  if (hostedZoneId) {
    const aliasTarget = { dnsName: domainName.regionalDomainName, hostedZoneId: domainName.regionalHostedZoneId }
    new CfnRecordSet(scope, 'Record', { hostedZoneId, name, type: 'A', aliasTarget })
  }
  return domainName
}
