import { log } from '../../base/runtime/log.ts'
import { recordMetric } from '../../base/runtime/metrics.ts'
import { QUOTA_REACHED, type SmsQuota, sendSmsToUser } from '../../channels/sms.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { SendLease, SignInCode } from '../../data/store/sign-in-codes.ts'
import { findForSignIn, signInSms } from '../../domain/sessions/sign-in-code.ts'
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

/**
 * Anyone can ask for sign-in codes, so they never count towards the quota of clients' prompts, and known browsers have
 * a quota that strangers cannot reach. It is taken only when an SMS is sent, so made-up numbers use none of it.
 */
function quotaFor({ known_browser }: SignInCode, { settings }: MessagingProvider): SmsQuota {
  const name = known_browser ? 'sign_in_texts#known' : 'sign_in_texts'
  return { name, perMinute: settings.limits.signInCodes, kind: 'sign_in_texts' }
}

async function send({ signInCode, attempt }: SendLease, provider: MessagingProvider): Promise<boolean> {
  const user = await findForSignIn(signInCode, provider)
  const result =
    user && (await sendSmsToUser(user, signInSms(signInCode, user, provider), quotaFor(signInCode, provider), provider))
  if (!result) {
    log.info('sign-in code', { outcome: user ? 'no_textable_number' : 'no_such_user' })
    return true
  }
  if (result.delivered) {
    log.info('sign-in code', { attempt, outcome: 'sent' })
    return true
  }
  // Anyone can use up the quota, and that must not raise the alarm that says SNS is failing.
  if (result.reason !== QUOTA_REACHED) recordMetric('DeliveryFailures', 1, 'sms')
  const final = result.final || attempt >= MAX_ATTEMPTS
  log.warn('sign-in code', { attempt, outcome: final ? 'failed' : 'retrying', reason: result.reason })
  return final
}
