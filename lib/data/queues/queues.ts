import { ChangeMessageVisibilityCommand, SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs'
import { AWS_CLIENT_OPTIONS } from '../../base/runtime/aws.ts'
import { secondsUntil } from '../../base/runtime/clock.ts'
import { environment, type Variable } from '../../base/runtime/settings.ts'
import type { NewTransaction } from '../store/transaction-item.ts'
import { type Message, writeMessage, writeSignInMessage } from './messages.ts'

/** The longest that SQS will delay a message, in seconds. */
const MAX_DELAY = 900

export class Queues {
  readonly #client = new SQSClient({ ...AWS_CLIENT_OPTIONS, useQueueUrlAsEndpoint: false })

  prompt(about: NewTransaction): Promise<void> {
    return this.#send('PROMPTS_QUEUE_URL', about.client_id, writeMessage('prompt', about))
  }

  signInCode(signInCodeId: string): Promise<void> {
    return this.#send('PROMPTS_QUEUE_URL', 'sign_in', writeSignInMessage(signInCodeId))
  }

  result(about: NewTransaction): Promise<void> {
    return this.#send('CALLBACKS_QUEUE_URL', about.client_id, writeMessage('result', about))
  }

  /**
   * Queues a message that is delayed until the expiry, or for 15 minutes, after which it is queued again. Waiting with
   * a visibility timeout instead would count against the SQS limit on in-flight messages.
   */
  expiry(about: NewTransaction, now: number): Promise<void> {
    const delay = Math.min(secondsUntil(about.expires_at, now), MAX_DELAY)
    return this.#send('CALLBACKS_QUEUE_URL', about.client_id, writeMessage('expiry', about), delay)
  }

  deadLetter(about: NewTransaction, reason: string): Promise<void> {
    return this.#send('DEAD_CALLBACKS_QUEUE_URL', about.client_id, writeMessage('dead_letter', about, reason))
  }

  /** Sets a received message's visibility timeout, so that it is delivered again after `seconds`. */
  async postpone(type: Message['type'], receiptHandle: string, seconds: number): Promise<void> {
    const QueueUrl = environment(type === 'prompt' || type === 'sign_in' ? 'PROMPTS_QUEUE_URL' : 'CALLBACKS_QUEUE_URL')
    await this.#client.send(
      new ChangeMessageVisibilityCommand({ QueueUrl, ReceiptHandle: receiptHandle, VisibilityTimeout: seconds }),
    )
  }

  async #send(queue: Variable, MessageGroupId: string, MessageBody: string, DelaySeconds?: number): Promise<void> {
    // On a standard queue, a message group does not affect ordering. It enables SQS fair queuing, which serves other
    // clients first when one has a backlog.
    await this.#client.send(
      new SendMessageCommand({ QueueUrl: environment(queue), MessageBody, MessageGroupId, DelaySeconds }),
    )
  }
}
