import { generateKeyPairSync, sign } from 'node:crypto'
import { SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs'
import { AWS_CLIENT_OPTIONS } from '../../lib/base/runtime/aws.ts'
import { Adapter, read } from './peer-adapter.ts'

// No provider at all: only as many AWS calls and signatures as Assent's poll flow makes, on items of a few bytes.

const sqs = new SQSClient({ ...AWS_CLIENT_OPTIONS, useQueueUrlAsEndpoint: false })
const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 })

const get = () => read('Bare', 'item')
const put = () => new Adapter('Bare').upsert('item', {}, 60)
const queue = () => sqs.send(new SendMessageCommand({ QueueUrl: process.env.PHONE_QUEUE_URL, MessageBody: 'prompt' }))
const signature = () => sign('sha256', Buffer.from('token'), privateKey)

const STEPS = {
  start: [get, get, get, put, queue],
  poll: [put],
  approve: [put],
  redeem: [put, get, signature, signature, put],
}

export async function handler({ pathParameters }) {
  for (const work of STEPS[pathParameters.path]) await work()
  return { statusCode: 200 }
}
