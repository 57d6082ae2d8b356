import { type MessageAttributeValue, PublishCommand, SNSClient } from '@aws-sdk/client-sns'
import type { SendResult } from '../base/http/post.ts'
import { AWS_CLIENT_OPTIONS } from '../base/runtime/aws.ts'

/** The errors that SNS returns for a number that it will never send an SMS to. */
const REFUSALS = new Set(['InvalidParameterException', 'InvalidParameterValueException', 'OptedOutException'])

// One attempt: a publish that timed out may have been sent, and the queue decides when to risk another.
const client = new SNSClient({ ...AWS_CLIENT_OPTIONS, maxAttempts: 1 })

export async function publishSms(to: string, text: string, senderId: string | undefined): Promise<SendResult> {
  const attributes: Record<string, MessageAttributeValue> = {
    'AWS.SNS.SMS.SMSType': { DataType: 'String', StringValue: 'Transactional' },
    ...(senderId && { 'AWS.SNS.SMS.SenderID': { DataType: 'String', StringValue: senderId } }),
  }
  try {
    await client.send(new PublishCommand({ PhoneNumber: to, Message: text, MessageAttributes: attributes }))
    return { delivered: true }
  } catch (error) {
    // Only the error's name is passed on, because SNS includes the phone number in its error messages.
    const { name } = error as Error
    return { delivered: false, final: REFUSALS.has(name), reason: `SNS failed with ${name}` }
  }
}
