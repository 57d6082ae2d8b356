import { Duration, RemovalPolicy, Validations } from 'aws-cdk-lib'
import { AttributeType, BillingMode, Table } from 'aws-cdk-lib/aws-dynamodb'
import { Secret } from 'aws-cdk-lib/aws-secretsmanager'
import { type DeadLetterQueue, type IQueue, Queue, QueueEncryption, type QueueProps } from 'aws-cdk-lib/aws-sqs'
import { Construct } from 'constructs'
import { DIRECTORY_INDEX } from '../../lib/data/store/layout.ts'
import { DEAD_LETTER_RETENTION } from '../../lib/domain/transactions/retention.ts'
import { NOTIFIER_TIMEOUT } from '../../lib/handlers/notifier/attempt.ts'
import type { QueueName, SecretName } from './function-specs.ts'

/**
 * Keeps the resource when the stack is deleted, except when the first deployment rolls back. Keeping it then would
 * leave an empty table and three billed secrets.
 */
const KEEP = RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE
const SECURE_QUEUE: QueueProps = { encryption: QueueEncryption.SQS_MANAGED, enforceSSL: true }

/**
 * Everything that holds data. The ids in this file make the logical ids, and CloudFormation replaces a resource whose
 * logical id changes: never rename or move one.
 */
export class State extends Construct {
  readonly table: Table
  readonly secrets: Record<SecretName, Secret>
  readonly queues: Record<QueueName | 'deadPrompts', IQueue>

  constructor(scope: Construct, id: string) {
    super(scope, id)
    this.table = this.#table()
    this.secrets = {
      sealing: this.#rootSecret('SealingSecret', 'handles, pairwise subjects and client secrets'),
      signing: this.#rootSecret('SigningSecret', 'the private signing keys'),
      admin: this.#secret(
        'AdminSecret',
        "The client_secret of Assent's admin client",
        'Its holders must be told of a new value, so the operator replaces it.',
      ),
    }

    // The notifier decides when to stop retrying, so these counts only catch a message that it cannot process at all.
    // They must be high, because six hours of retries take about a hundred receives.
    const prompts = { queue: this.#deadLetters('DeadPrompts'), maxReceiveCount: 25 }
    const callbacks = { queue: this.#deadLetters('DeadCallbacks'), maxReceiveCount: 1000 }
    this.queues = {
      prompts: this.#queue('Prompts', prompts),
      callbacks: this.#queue('Callbacks', callbacks),
      deadPrompts: prompts.queue,
      deadCallbacks: callbacks.queue,
    }
  }

  #table(): Table {
    const table = new Table(this, 'Table', {
      partitionKey: { name: 'pk', type: AttributeType.STRING },
      sortKey: { name: 'sk', type: AttributeType.STRING },
      billingMode: BillingMode.PAY_PER_REQUEST,
      timeToLiveAttribute: 'ttl',
      pointInTimeRecoverySpecification: { pointInTimeRecoveryEnabled: true },
      removalPolicy: KEEP,
    })
    table.addGlobalSecondaryIndex({
      indexName: DIRECTORY_INDEX,
      partitionKey: { name: 'listed', type: AttributeType.STRING },
      sortKey: { name: 'pk', type: AttributeType.STRING },
    })
    return table
  }

  #rootSecret(id: string, protects: string): Secret {
    const description = `Assent's root secret for ${protects}. Never change it: the table cannot be read without it.`
    return this.#secret(id, description, 'Keys are derived from it, so a new value would strand the stored data.')
  }

  #secret(id: string, description: string, whyNotRotated: string): Secret {
    const secret = new Secret(this, id, {
      description,
      // CloudFormation generates a new value whenever these options change.
      generateSecretString: { passwordLength: 64, excludePunctuation: true },
      removalPolicy: KEEP,
    })
    Validations.of(secret).acknowledge({ id: 'AwsSolutions-SMG4', reason: whyNotRotated })
    return secret
  }

  #queue(id: string, deadLetterQueue: DeadLetterQueue): Queue {
    // AWS suggests six times the function's timeout, but this is also how long a message waits after a crash.
    const visibilityTimeout = Duration.seconds(NOTIFIER_TIMEOUT + 10)
    return new Queue(this, id, { ...SECURE_QUEUE, visibilityTimeout, deadLetterQueue })
  }

  #deadLetters(id: string): Queue {
    return new Queue(this, id, { ...SECURE_QUEUE, retentionPeriod: Duration.millis(DEAD_LETTER_RETENTION) })
  }
}
