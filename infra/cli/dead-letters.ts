import {
  ChangeMessageVisibilityCommand,
  DeleteMessageCommand,
  type Message,
  ReceiveMessageCommand,
  SendMessageCommand,
  SQSClient,
} from '@aws-sdk/client-sqs'
import { readMessage } from '../../lib/data/queues/messages.ts'
import { type Command, EXIT, Failure, type Invocation, stringFlag } from './command.ts'
import { printNotice, table } from './print.ts'
import type { Target } from './target.ts'

/** SQS can only be read by receiving, which hides a message. One run reads at most this many, for this many seconds. */
const MAX_LETTERS = 2000
const VISIBILITY_TIMEOUT_SECONDS = 300

interface Letter {
  queue: 'callbacks' | 'prompts'
  reference?: string
  client_id?: string
  since: string
  reason: string
}

function describe(queue: Letter['queue'], { Body = '', Attributes }: Message): Letter {
  const since = new Date(Number(Attributes?.SentTimestamp)).toISOString()
  const unhandled = 'the notifier failed on it again and again'
  try {
    const message = readMessage(Body)
    if (message.type === 'sign_in') return { queue, since, reason: unhandled }
    return {
      queue,
      reference: message.transaction.id,
      client_id: message.client_id,
      since,
      reason: message.reason ?? unhandled,
    }
  } catch {
    return { queue, since, reason: 'it is not a message that this release can read' }
  }
}

/** Receives every message before any is redriven, so that one which fails again at once is not redriven twice. */
async function receiveAll(sqs: SQSClient, QueueUrl: string): Promise<Message[]> {
  const received = new Map<string | undefined, Message>()
  while (received.size < MAX_LETTERS) {
    // Only long polling queries all of SQS's servers. A short poll can miss messages.
    const { Messages = [] } = await sqs.send(
      new ReceiveMessageCommand({
        QueueUrl,
        MaxNumberOfMessages: 10,
        WaitTimeSeconds: 1,
        VisibilityTimeout: VISIBILITY_TIMEOUT_SECONDS,
        MessageSystemAttributeNames: ['All'],
      }),
    )
    if (Messages.length === 0) return [...received.values()]
    for (const message of Messages) received.set(message.MessageId, message)
  }
  printNotice(`Only ${MAX_LETTERS} dead letters of a queue are read at a time. There may be more.`)
  return [...received.values()]
}

/** Returns the letters that are `wanted`, after sending them back to their queue if `redrive`. The rest stay as they are. */
async function visit(
  { outputs, connections }: Target,
  wanted: (letter: Letter) => boolean,
  redrive: boolean,
): Promise<Letter[]> {
  const sqs = new SQSClient({ ...connections.sqs, useQueueUrlAsEndpoint: false })
  const queues = [
    ['callbacks', outputs.DeadCallbacksQueue, outputs.CallbacksQueue],
    ['prompts', outputs.DeadPromptsQueue, outputs.PromptsQueue],
  ] as const
  const letters: Letter[] = []
  const visitQueue = async ([queue, QueueUrl, source]: (typeof queues)[number]): Promise<void> => {
    const handle = async (message: Message): Promise<unknown> => {
      const letter = describe(queue, message)
      const held = { QueueUrl, ReceiptHandle: message.ReceiptHandle }
      if (wanted(letter)) letters.push(letter)
      if (!redrive || !wanted(letter))
        return sqs.send(new ChangeMessageVisibilityCommand({ ...held, VisibilityTimeout: 0 }))
      // Sending before deleting means that a crash between the two repeats a letter instead of losing it.
      await sqs.send(
        new SendMessageCommand({ QueueUrl: source, MessageBody: message.Body, MessageGroupId: letter.client_id }),
      )
      return sqs.send(new DeleteMessageCommand(held))
    }
    await Promise.all((await receiveAll(sqs, QueueUrl)).map(handle))
  }
  await Promise.all(queues.map(visitQueue))
  return letters.sort((a, b) => a.since.localeCompare(b.since))
}

function filterOf({ operands: [reference], flags }: Invocation): (letter: Letter) => boolean {
  const client_id = stringFlag(flags, 'client')
  return (letter) =>
    letter.reference === (reference?.trim() ?? letter.reference) &&
    letter.client_id === (client_id?.trim() ?? letter.client_id)
}

const flags = { client: { value: 'CLIENT_ID', help: "only this client's" } }
const COLUMNS = ['reference', 'client_id', 'queue', 'since', 'reason']

export const DEAD_LETTER_COMMANDS: Record<string, Command> = {
  'dead-letters list': {
    summary: 'Lists what could not be delivered, and why',
    flags,
    run: async (invocation) => {
      const letters = await visit(await invocation.target(), filterOf(invocation), false)
      return { data: letters, text: table(letters, COLUMNS, 'There are no dead letters.') }
    },
  },
  'dead-letters redrive': {
    summary: 'Has them delivered again: all, or one by its reference',
    operands: ['[REF]'],
    flags,
    run: async (invocation) => {
      const letters = await visit(await invocation.target(), filterOf(invocation), true)
      if (letters.length === 0 && invocation.operands[0] !== undefined)
        throw new Failure('No dead letter has that reference.', EXIT.refused)
      return { data: letters, text: `Sent back for delivery: ${letters.length}.` }
    },
  },
}
