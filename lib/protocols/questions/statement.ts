import { STATEMENT_TYPE } from '../../base/proofs/evidence.ts'
import { toSeconds } from '../../base/runtime/clock.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import type { Decision } from '../../data/store/transaction-item.ts'
import { reportedAcr } from '../../domain/users/assurance.ts'
import { subjectFor } from '../../domain/users/subjects.ts'
import { type Question, questionId } from './question.ts'

/** The values that report a yes and a no, regardless of the button labels. */
export const YES_OR_NO = ['accepted', 'denied'] as const

export type Answered = Question & { decision: Decision }

export function statementOf({ state, decision }: Answered): string {
  return decision.statement ?? YES_OR_NO[state === 'denied' ? 1 : 0]
}

/**
 * Draft 11 §2: signs the statement, which anyone can verify with the provider's public key. It has no `exp` or `iat`,
 * because it never expires, and so that even a verifier that ignores `typ` rejects it as an ID token or access token.
 */
export function signStatement(question: Answered, client: Client, provider: Provider): Promise<string> {
  const { request, decision } = question
  return provider.keyring.sign(STATEMENT_TYPE, client.metadata.id_token_signed_response_alg, {
    question_id: questionId(question, provider.vault),
    iss: provider.issuer,
    sub: subjectFor(question.user_id, client, provider.vault),
    aud: [client.id],
    ...request.named,
    question_displayed: request.question,
    displayed_statements: request.statements ?? YES_OR_NO,
    statement: statementOf(question),
    statement_date: toSeconds(decision.at),
    used_acr: reportedAcr(decision.acr, [request.wished_acr]),
    used_amr: decision.amr,
    // A passkey is the same at every client, and would undo a pairwise subject.
    passkey_evidence: client.sector ? undefined : decision.evidence,
  })
}
