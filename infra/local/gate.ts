import { randomUUID } from 'node:crypto'
import { EventEmitter, once } from 'node:events'
import { request as httpRequest, type IncomingMessage } from 'node:http'
import { type AwsCall, accessFor, awsError, readCall, xmlReply } from './aws-call.ts'
import type { LocalRole } from './iam.ts'
import { bodyOf, jsonReply, type Reply } from './servers.ts'

const MAX_SMS_BYTES = 1600

export interface Sms {
  to: string
  text: string
}

/** Stands between a call and its service. It may answer in the service's place, or `proceed` and alter the answer. */
export type Interceptor = (call: AwsCall, proceed: () => Promise<Reply>) => Promise<Reply>

export interface Backends {
  roleOf: (name: string) => LocalRole | undefined
  /** The emulators' URLs, by service name. */
  emulators: Record<string, string>
  /** The secrets' values, by ARN. */
  secrets: Record<string, string>
}

/** Every AWS call of every function passes here, to be checked against its role, reported and passed on. */
export class Gate extends EventEmitter<{ call: [AwsCall]; denied: [string]; sms: [Sms] }> {
  readonly #backends: Backends
  readonly #interceptors = new Set<Interceptor>()

  constructor(backends: Backends) {
    super()
    this.#backends = backends
  }

  /** Returns a function that removes the interceptor again. */
  intercept(interceptor: Interceptor): () => void {
    this.#interceptors.add(interceptor)
    return () => this.#interceptors.delete(interceptor)
  }

  async respond(request: IncomingMessage, body: Buffer): Promise<Reply> {
    const call = readCall(request, body)
    this.emit('call', call)

    const access = accessFor(call)
    if (!this.#backends.roleOf(call.function)?.allows(access)) {
      const target = access.leadingKey?.replace(/#.*/s, '#...') ?? (call.service === 'sns' ? 'SMS' : access.resource)
      const message = `the role of ${call.function} does not allow ${access.action} on ${target}`
      this.emit('denied', message)
      return awsError(call, 400, 'AccessDeniedException', message)
    }

    let proceed = (): Promise<Reply> => this.#perform(call, request, body)
    for (const interceptor of this.#interceptors) proceed = interceptor.bind(undefined, call, proceed)
    return proceed()
  }

  async #perform(call: AwsCall, request: IncomingMessage, body: Buffer): Promise<Reply> {
    const emulator = this.#backends.emulators[call.service]
    if (emulator) return forward(emulator, request, body)

    const { SecretId = '', PhoneNumber: to, Message: text = '' } = call.input
    if (call.operation === 'GetSecretValue') {
      return jsonReply(
        { ARN: SecretId, SecretString: this.#backends.secrets[SecretId] },
        200,
        'application/x-amz-json-1.1',
      )
    }
    if (call.operation !== 'Publish' || !to) return awsError(call, 400, 'UnknownOperationException')
    if (Buffer.byteLength(text) > MAX_SMS_BYTES) return awsError(call, 400, 'InvalidParameter', 'Message too long')
    this.emit('sms', { to, text })
    return xmlReply(
      `<PublishResponse><PublishResult><MessageId>${randomUUID()}</MessageId></PublishResult></PublishResponse>`,
    )
  }
}

async function forward(url: string, { headers }: IncomingMessage, body: Buffer): Promise<Reply> {
  const outgoing = httpRequest(url, { method: 'POST', headers }).end(body)
  const [response] = (await once(outgoing, 'response')) as [IncomingMessage]
  const type = response.headers['content-type'] ?? ''
  return { status: response.statusCode ?? 500, headers: { 'content-type': type }, body: await bodyOf(response) }
}
