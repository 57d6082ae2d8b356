import { log } from '../../base/runtime/log.ts'
import { recordMetric } from '../../base/runtime/metrics.ts'
import { sendSmsToUser } from '../../channels/sms.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { SendLease } from '../../data/store/sign-in-codes.ts'
import { signInSms } from '../../domain/sessions/sign-in-code.ts'
import { findByDigest } from '../../domain/users/find.ts'
import { backoff, type Disposition, LEASE, waitUntil } from './attempt.ts'

/** Someone is watching their phone. After half a minute they will ask for another code. */
const MAX_ATTEMPTS = 5

/** The account is looked up here, so that the sign-in page's response and timing do not allow account enumeration. */
export async function sendSignInCode(id: string, provider: MessagingProvider): Promise<Disposition> {
  const { signInCodes } = provider.store
  const lease = await signInCodes.leaseForSending(id, provider.now(), provider.now() + LEASE)
  if (!lease) return waitUntil(await signInCodes.nextSending(id, provider.now()), provider)

  let finished = false
  try {
    finished = await send(lease, provider)
  } finally {
    await signInCodes.endSending(lease, finished ? lease.signInCode.expires_at : 0)
  }
  return finished ? 'done' : { retryIn: backoff(lease.attempt) }
}

async function send({ signInCode, attempt }: SendLease, provider: MessagingProvider): Promise<boolean> {
  const user = await findByDigest(signInCode.identifier, provider)
  const result =
    user && (await sendSmsToUser(user, signInSms(signInCode, user, provider), { hasQuota: false }, provider))
  if (!result) {
    log.info('sign-in code', { outcome: user ? 'no_textable_number' : 'no_such_user' })
    return true
  }
  if (result.delivered) {
    log.info('sign-in code', { attempt, outcome: 'sent' })
    return true
  }
  recordMetric('DeliveryFailures', 1, 'sms')
  const final = result.final || attempt >= MAX_ATTEMPTS
  log.warn('sign-in code', { attempt, outcome: final ? 'failed' : 'retrying', reason: result.reason })
  return final
}
