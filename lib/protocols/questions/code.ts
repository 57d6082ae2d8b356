import { OAuthError } from '../../base/http/errors.ts'
import { DAY } from '../../base/runtime/clock.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import type { User } from '../../data/store/users.ts'
import { requesterOf } from '../../domain/clients/identity.ts'
import { fail } from '../../domain/transactions/close.ts'
import { decide } from '../../domain/transactions/decide.ts'
import { fitsInSms, verificationCodeOf } from '../../domain/transactions/sms.ts'
import { SMS_CODE } from '../../domain/users/assurance.ts'
import { admitGuess, type CallerLockout } from '../../domain/users/guesses.ts'
import { isSameCode, smsNumberOf } from '../../domain/users/sms.ts'
import { type Question, tooManyTries } from './question.ts'

const TRIES = 3
/**
 * Counts failures across all of a user's questions. One guessing caller has a 1 in 90,000 chance per day, and all
 * callers together 1 in 30,000.
 */
const LOCKOUT: CallerLockout = { kind: 'question_code', failures: { fromOne: 10, fromAll: 30 }, duration: DAY }

function recordGuess(user_id: string, right: boolean, source: Client | Question, provider: Provider): Promise<boolean> {
  return admitGuess({ owner: user_id, secret: 'question_code', right }, requesterOf(source), LOCKOUT, provider)
}

/** Whether the whole question can be sent to this user by SMS, and the method is not locked for this client. */
export async function admitQuestionByCode(
  question: string,
  user: User,
  client: Client,
  provider: Provider,
): Promise<boolean> {
  if (!fitsInSms(question, client, provider) || !(await smsNumberOf(user, provider.settings))) return false
  return recordGuess(user.id, true, client, provider)
}

export function isRightCode(typed: string, question: Question, { vault }: Provider): boolean {
  return isSameCode(typed, verificationCodeOf(question, vault))
}

/**
 * Tries a code on an open question. Correct and incorrect codes cause the same writes before anything depends on
 * the result, so an attacker gains nothing from concurrent guesses.
 */
export async function tryCode(right: boolean, question: Question, provider: MessagingProvider): Promise<void> {
  const tries = await provider.store.transactions.takeTry(question, right, TRIES)
  // The request that used the last attempt may have been interrupted before it closed the question.
  if (!tries) return void (await fail(question, 'too_many_codes', provider))

  const admitted = await recordGuess(question.user_id, right, question, provider)
  if (admitted && right) {
    await decide(await provider.store.transactions.get(question), { state: 'approved', ...SMS_CODE }, provider)
  } else if (admitted && tries.wrong < TRIES) {
    throw wrongCode()
  } else {
    await fail(question, 'too_many_codes', provider)
    throw tooManyTries()
  }
}

/** An accepted question still reveals whether a code is correct, so these guesses also count towards the lockout. */
export async function countLateCode(right: boolean, question: Question, provider: Provider): Promise<void> {
  if (!(await recordGuess(question.user_id, right, question, provider))) throw tooManyTries()
}

export function wrongCode(): OAuthError {
  return new OAuthError('verification_code_failed', 'the verification_code is wrong')
}
