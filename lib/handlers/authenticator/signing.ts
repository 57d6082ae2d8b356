import { challengeFor, type PasskeyEvidence, type Signed, verifyEvidence } from '../../base/proofs/evidence.ts'
import type { Provider } from '../../data/context/provider.ts'
import { isQuestion, type Transaction } from '../../data/store/transaction-item.ts'
import type { User } from '../../data/store/users.ts'
import { passkeyCredential } from '../../domain/lifecycle/standing.ts'
import type { Assertion } from '../../domain/passkeys/credentials.ts'
import { consumeAssertion } from '../../domain/passkeys/use.ts'
import type { Answer, Choice } from '../../domain/transactions/decide.ts'
import { requestedAcrValues } from '../../domain/transactions/required-strength.ts'
import { acrOf, type Strength } from '../../domain/users/assurance.ts'
import { questionId } from '../../protocols/questions/question.ts'
import { YES_OR_NO } from '../../protocols/questions/statement.ts'

/** What a passkey signs: the client, everything of the client's that the page shows, and the answer. */
function toSign(transaction: Transaction, { state, statement }: Choice, provider: Provider): Signed {
  const { client_id, client_name, id, request } = transaction
  return {
    issuer: provider.issuer,
    client_id,
    client_name,
    id: isQuestion(transaction) ? questionId(transaction, provider.vault) : id,
    displayed:
      request.kind === 'question'
        ? [request.question, ...(request.statements ?? YES_OR_NO)]
        : [request.binding_message ?? '', request.details ?? '', ...request.scope],
    answer: statement ?? YES_OR_NO[state === 'denied' ? 1 : 0],
  }
}

export function answerChallenge(transaction: Transaction, choice: Choice, provider: Provider): string {
  return challengeFor(toSign(transaction, choice, provider))
}

/** Verifies an answer signed by a passkey. Returns undefined if it signed something else or is weaker than `needed`. */
export async function consumeSignedAnswer(
  assertion: Assertion,
  choice: Choice,
  { transaction, user, needed }: { transaction: Transaction; user: User; needed: Strength },
  provider: Provider,
): Promise<Answer | undefined> {
  const use = await consumeAssertion(assertion, answerChallenge(transaction, choice, provider), user, provider)
  if (!use || use.strength < needed) return undefined
  // Only a question's statement can deliver the evidence to the client.
  const evidence = isQuestion(transaction) ? { ...use.evidence, client_name: transaction.client_name } : undefined
  if (evidence && !verifiesOffline(evidence, toSign(transaction, choice, provider))) return undefined
  return {
    ...choice,
    method: 'PASSKEY',
    credential: passkeyCredential(use.id),
    acr: acrOf(use.strength, requestedAcrValues(transaction.request)),
    amr: use.amr,
    evidence,
  }
}

/**
 * The WebAuthn library accepts signatures that stricter verifiers reject. Such a signature would let a user repudiate
 * their approval later.
 */
function verifiesOffline(evidence: PasskeyEvidence, signed: Signed): boolean {
  try {
    verifyEvidence(evidence, signed)
    return true
  } catch {
    return false
  }
}
