import * as z from 'zod/mini'
import { refOf, type TransactionRef } from '../store/transaction-item.ts'

const FORMAT = 1

/** A message names a transaction and why to look at it. It holds no secret and no decision. */
const aboutTransaction = z.object({
  v: z.literal(FORMAT),
  type: z.enum([
    /** Tell the person that there is a request. */
    'prompt',
    /** Someone is about to close the transaction: tell the client once they have. */
    'result',
    /** Close the transaction if it is still pending when its time is up, and tell the client. */
    'expiry',
    /** A result that could not be delivered. Moved back to the callbacks queue, it is tried again. */
    'dead_letter',
  ]),
  transaction: z.object({ user_id: z.string(), id: z.string(), expires_at: z.number() }),
  client_id: z.string(),
  reason: z.optional(z.string()),
})

/** Requests an SMS with a sign-in code, if the identifier that was typed belongs to a user. */
const aboutSignIn = z.object({ v: z.literal(FORMAT), type: z.literal('sign_in'), challenge: z.string() })

const message = z.union([aboutTransaction, aboutSignIn])

export type Message = z.output<typeof message>
export type TransactionMessage = z.output<typeof aboutTransaction>

export function writeSignInMessage(signInCodeId: string): string {
  return JSON.stringify({ v: FORMAT, type: 'sign_in', challenge: signInCodeId } satisfies Message)
}

export function writeMessage(
  type: TransactionMessage['type'],
  about: TransactionRef & { client_id: string },
  reason?: string,
): string {
  return JSON.stringify({
    v: FORMAT,
    type,
    transaction: refOf(about),
    client_id: about.client_id,
    reason,
  } satisfies Message)
}

export function readMessage(body: string): Message {
  return message.parse(JSON.parse(body))
}
