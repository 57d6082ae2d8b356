import { OAuthError } from '../../base/http/errors.ts'
import { DAY } from '../../base/runtime/clock.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Lockout } from '../../data/store/attempts.ts'
import type { Client } from '../../data/store/clients.ts'
import type { User } from '../../data/store/users.ts'
import { decide, fail } from '../../domain/transactions/close.ts'
import { codeFor, fitsInText } from '../../domain/transactions/sms.ts'
import { TEXTED_CODE } from '../../domain/users/assurance.ts'
import { isSameCode, textableNumber } from '../../domain/users/sms.ts'
import { type Question, tooManyTries } from './question.ts'

const TRIES = 3
/** Over all of a user's questions. It leaves a client that guesses one chance in 90,000 a day. */
const LOCKOUT: Lockout = { failures: 10, duration: DAY }

function admit(user_id: string, right: boolean, op: Provider): Promise<boolean> {
  return op.store.attempts.admit({ owner: user_id, secret: 'question_code', right }, LOCKOUT, op.now())
}

/** Whether a text can bring this question, whole, to this user, and their codes are not locked. */
export async function canAskByCode(question: string, user: User, client: Client, op: Provider): Promise<boolean> {
  if (!fitsInText(question, client, op) || !(await textableNumber(user, op.settings))) return false
  return admit(user.id, true, op)
}

export function isRightCode(typed: string, question: Question, { vault }: Provider): boolean {
  return isSameCode(typed, codeFor(question, vault))
}

/**
 * Tries a code on an open question. A right guess and a wrong one make the same two writes before anything depends
 * on which it is, so sending many at once gains a guesser nothing.
 */
export async function tryCode(right: boolean, question: Question, op: MessagingProvider): Promise<void> {
  const tries = await op.store.transactions.takeTry(question, right, TRIES)
  // Whoever took the last try may have been cut short before it ended the question.
  if (!tries) return void (await fail(question, 'too_many_codes', op))

  const admitted = await admit(question.user_id, right, op)
  if (admitted && right) {
    await decide({ ...question, plain: false }, { state: 'approved', ...TEXTED_CODE }, op)
  } else if (admitted && tries.wrong < TRIES) {
    throw wrongCode()
  } else {
    await fail(question, 'too_many_codes', op)
    throw tooManyTries()
  }
}

/** An accepted question still tells a right code from a wrong one, so guesses at it count towards the lock too. */
export async function countLateCode(right: boolean, question: Question, op: Provider): Promise<void> {
  if (!(await admit(question.user_id, right, op))) throw tooManyTries()
}

export function wrongCode(): OAuthError {
  return new OAuthError('verification_code_failed', 'the verification_code is wrong')
}
