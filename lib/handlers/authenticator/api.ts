import * as z from 'zod/mini'
import { readJson, readQuery } from '../../base/http/body.ts'
import { OAuthError, refusal } from '../../base/http/errors.ts'
import type { JsonObject } from '../../base/http/json.ts'
import type { HttpRequest } from '../../base/http/request.ts'
import { pathParameter } from '../../base/http/request.ts'
import { type HttpResponse, json } from '../../base/http/response.ts'
import { validate } from '../../base/http/validation.ts'
import { toSeconds } from '../../base/runtime/clock.ts'
import { isId } from '../../base/sealing/handles.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Transaction, TransactionRequest } from '../../data/store/transaction-item.ts'
import { detailsIn } from '../../domain/clients/details.ts'
import { withoutEnded } from '../../domain/lifecycle/transactions.ts'
import type { Answer } from '../../domain/transactions/decide.ts'
import { decideByHandle, STATES } from '../../domain/transactions/decide.ts'
import { openTransactionHandle, sealTransactionHandle } from '../../domain/transactions/handles.ts'
import { ACR_VALUES } from '../../domain/users/assurance.ts'

const methodName = z.string().check(z.regex(/^[\x21-\x7E]{1,64}$/, 'must be 1 to 64 ASCII characters without a space'))

export const answerSchema = z.object({
  decision: z.enum(['approve', 'deny']),
  statement: z.nullish(z.string()),
  number: z.nullish(z.union([z.string(), z.int()])),
  unwanted: z.nullish(z.boolean()),
  acr: z.nullish(z.enum(ACR_VALUES)),
  amr: z.nullish(z.array(methodName).check(z.minLength(1), z.maxLength(10))),
})

/** A user's pending transactions, oldest first, for the operator's own app. */
export async function listRequests(request: HttpRequest, provider: Provider): Promise<HttpResponse> {
  const sub = readQuery(request).require('sub')
  if (!isId(sub)) throw new OAuthError('invalid_request', 'sub must be a sub that the management API gave')
  const pending = await withoutEnded(await provider.store.inboxes.pending(sub, provider.now()), undefined, provider)
  return json({ requests: pending.map((transaction) => describeRequest(transaction, provider)) })
}

export async function answerRequest(request: HttpRequest, provider: MessagingProvider): Promise<HttpResponse> {
  const handle = openTransactionHandle(['inbox'], pathParameter(request, 'id'), provider.vault)
  if (!handle) throw new OAuthError('not_found', 'there is no request with this id')
  const { decision, statement, number, unwanted, acr, amr } = validate(answerSchema, readJson(request))
  if (unwanted && decision !== 'deny')
    throw new OAuthError('invalid_request', 'unwanted goes only with the decision deny')

  const answer: Answer = {
    state: STATES[decision],
    statement: statement ?? undefined,
    number: number?.toString(),
    unwanted: unwanted || undefined,
    method: 'APP',
    credential: 'operator',
    acr: acr ?? '2',
    amr: amr ?? ['user'],
  }
  const { result } = await decideByHandle(handle, answer, provider)
  if (result === 'wrong_number')
    throw new OAuthError('wrong_number', 'number must be the one that the client shows the user')
  if (result === 'too_late') throw refusal('conflict', 'the request has expired or failed')
  if (result === 'contradicted') throw refusal('conflict', 'the request has been answered otherwise')
  return json({ id: pathParameter(request, 'id'), decision })
}

function describeRequest(transaction: Transaction, { vault }: Provider): JsonObject {
  const { client_id, client_name, created_at, expires_at, number_matching, request } = transaction
  return {
    id: sealTransactionHandle(['inbox'], transaction, vault),
    kind: request.kind,
    client_id,
    client_name,
    client_name_unverified: transaction.client_name_unverified,
    created_at: toSeconds(created_at),
    expires_at: toSeconds(expires_at),
    number_matching,
    ...describeAsked(request),
  }
}

function describeAsked(request: TransactionRequest): JsonObject {
  if (request.kind === 'question') {
    return { question: request.question, statements: request.statements ?? [], wished_acr: request.wished_acr }
  }
  const { scope, acr_values, binding_message, details, resources } = request
  return {
    scope: scope.join(' '),
    acr_values: acr_values.join(' ') || undefined,
    binding_message,
    authorization_details: detailsIn(details),
    resource: resources,
  }
}
