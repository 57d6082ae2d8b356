import { challengeFor, type PasskeyEvidence, type Signed, verifyEvidence } from '../../base/proofs/evidence.ts'
import type { Provider } from '../../data/context/provider.ts'
import { isQuestion, type Transaction } from '../../data/store/transaction-item.ts'
import type { User } from '../../data/store/users.ts'
import type { Assertion } from '../../domain/passkeys/credentials.ts'
import { checkPasskey } from '../../domain/passkeys/use.ts'
import type { Answer } from '../../domain/transactions/close.ts'
import { wishedLevels } from '../../domain/transactions/required-strength.ts'
import { acrOf, type Proof } from '../../domain/users/assurance.ts'
import { questionId } from '../../protocols/questions/question.ts'
import { YES_OR_NO } from '../../protocols/questions/statement.ts'

type Choice = Pick<Answer, 'state' | 'statement'>

/** What a passkey signs: the client, everything of the client's that the page shows, and the answer. */
function toSign(transaction: Transaction, { state, statement }: Choice, op: Provider): Signed {
  const { client_id, client_name, id, request } = transaction
  return {
    issuer: op.issuer,
    client_id,
    client_name,
    id: isQuestion(transaction) ? questionId(transaction, op.vault) : id,
    displayed:
      request.kind === 'question'
        ? [request.question, ...(request.statements ?? YES_OR_NO)]
        : [request.binding_message ?? '', request.details ?? '', ...request.scope],
    answer: statement ?? YES_OR_NO[state === 'denied' ? 1 : 0],
  }
}

export function answerChallenge(transaction: Transaction, choice: Choice, op: Provider): string {
  return challengeFor(toSign(transaction, choice, op))
}

/** The answer as the passkey vouches for it. Undefined if it signed something else, or showed less than `needed`. */
export async function signedAnswer(
  assertion: Assertion,
  choice: Choice,
  { transaction, user, needed }: { transaction: Transaction; user: User; needed: Proof },
  op: Provider,
): Promise<Answer | undefined> {
  const use = await checkPasskey(assertion, answerChallenge(transaction, choice, op), user, op)
  if (!use || use.proof < needed) return undefined
  // Only a statement can carry it to the client.
  const evidence = isQuestion(transaction) ? { ...use.evidence, client_name: transaction.client_name } : undefined
  if (evidence && !holdsOffline(evidence, toSign(transaction, choice, op))) return undefined
  return {
    ...choice,
    method: 'PASSKEY',
    acr: acrOf(use.proof, wishedLevels(transaction.request)),
    amr: use.amr,
    evidence,
  }
}

/** The WebAuthn library reads signatures that stricter verifiers refuse. With one, a person could later disown their yes. */
function holdsOffline(evidence: PasskeyEvidence, signed: Signed): boolean {
  try {
    verifyEvidence(evidence, signed)
    return true
  } catch {
    return false
  }
}
