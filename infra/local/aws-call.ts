import type { IncomingMessage } from 'node:http'
import type { Access } from './iam.ts'
import { jsonReply, type Reply } from './servers.ts'
import { arnOf } from './template.ts'

type Attributes = Record<string, { S?: string } | undefined>

/** The members of a call's input that the gate reads. */
interface Input extends Record<string, unknown> {
  TableName?: string
  IndexName?: string
  Key?: Attributes
  Item?: Attributes
  ExpressionAttributeValues?: Attributes
  QueueUrl?: string
  SecretId?: string
  TopicArn?: string
  PhoneNumber?: string
  Message?: string
}

export interface AwsCall {
  function: string
  /** Which of the function's instances made the call. */
  instance: string
  service: string
  operation: string
  input: Input
}

export function readCall({ headers }: IncomingMessage, body: Buffer): AwsCall {
  const [, caller = '', service = ''] =
    /Credential=([^/]+)\/\d+\/[^/]+\/([^/]+)/.exec(headers.authorization ?? '') ?? []
  const input: Input =
    service === 'sns' ? Object.fromEntries(new URLSearchParams(String(body))) : JSON.parse(String(body))
  const operation = String(input.Action ?? headers['x-amz-target']).replace(/^.*\./, '')
  return { function: caller, instance: String(headers['x-amz-security-token']), service, operation, input }
}

/** What a role must allow for this call to go ahead. */
export function accessFor({ service, operation, input }: AwsCall): Access {
  const action = `${service}:${operation}`
  if (input.TableName) {
    const resource = arnOf(service, input.IndexName ? `${input.TableName}/index/${input.IndexName}` : input.TableName)
    const key = (input.Key ?? input.Item)?.pk ?? input.ExpressionAttributeValues?.[':pk']
    return { action, resource, leadingKey: key?.S }
  }
  if (input.QueueUrl) return { action, resource: arnOf(service, input.QueueUrl.replace(/^.*\//, '')) }
  return { action, resource: input.SecretId ?? input.TopicArn ?? input.PhoneNumber ?? '' }
}

export function xmlReply(body: string, status = 200): Reply {
  return { status, headers: { 'content-type': 'text/xml' }, body }
}

/** An error in the form that the call's service gives it. */
export function awsError({ service }: AwsCall, status: number, code: string, message = code): Reply {
  if (service !== 'sns') return jsonReply({ __type: code, message }, status, 'application/x-amz-json-1.0')
  return xmlReply(
    `<ErrorResponse><Error><Code>${code}</Code><Message>${message}</Message></Error></ErrorResponse>`,
    status,
  )
}
