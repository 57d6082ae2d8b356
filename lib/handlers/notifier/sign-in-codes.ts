import { log } from '../../base/runtime/log.ts'
import { measure } from '../../base/runtime/metrics.ts'
import { textUser } from '../../channels/sms.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Sending } from '../../data/store/sign-in-codes.ts'
import { signInText } from '../../domain/sessions/sign-in-code.ts'
import { findByDigest } from '../../domain/users/find.ts'
import { backoff, LEASE, type Next, waitUntil } from './attempt.ts'

/** Someone is watching their phone. After half a minute they will ask for another code. */
const MAX_ATTEMPTS = 5

/** The account is looked up here and not by the page, whose answer and timing are then the same for everyone. */
export async function textSignInCode(id: string, op: MessagingProvider): Promise<Next> {
  const { challenges } = op.store
  const sending = await challenges.leaseForSending(id, op.now(), op.now() + LEASE)
  if (!sending) return waitUntil(await challenges.nextSending(id, op.now()), op)

  let finished = false
  try {
    finished = await send(sending, op)
  } finally {
    await challenges.endSending(sending, finished ? sending.challenge.expires_at : 0)
  }
  return finished ? 'done' : { retryIn: backoff(sending.attempt) }
}

async function send({ challenge, attempt }: Sending, op: MessagingProvider): Promise<boolean> {
  const user = await findByDigest(challenge.identifier, op)
  const result = user && (await textUser(user, signInText(challenge, user, op), { counted: false }, op))
  if (!result) {
    log.info('sign-in code', { outcome: user ? 'no_textable_number' : 'no_such_user' })
    return true
  }
  if (result.delivered) {
    log.info('sign-in code', { attempt, outcome: 'sent' })
    return true
  }
  measure('DeliveryFailures', 1, 'sms')
  const final = result.final || attempt >= MAX_ATTEMPTS
  log.warn('sign-in code', { attempt, outcome: final ? 'failed' : 'retrying', reason: result.reason })
  return final
}
