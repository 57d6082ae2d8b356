import type { Confirmation } from '../../base/proofs/confirmation.ts'
import type { PasskeyEvidence } from '../../base/proofs/evidence.ts'
import { newId } from '../../base/sealing/handles.ts'
import type { Basis } from './basis.ts'
import type { DeliveryMode } from './clients.ts'
import type { Access, Authentication } from './grants.ts'
import { type Key, partitionKey } from './layout.ts'
import type { StoredResponse } from './stored-response.ts'
import type { Condition } from './table.ts'

/** Enough to find a transaction. It is what handles and queue messages hold. */
export interface TransactionRef {
  user_id: string
  /**
   * The position in the user's inbox, followed by 96 random bits. It is safe to log, because no handle can be derived
   * from it without the root secret.
   */
  id: string
  expires_at: number
}

export interface AuthenticationRequest extends Access {
  kind: 'authentication'
  mode: DeliveryMode
  acr_values: string[]
  binding_message?: string
  ui_locales?: string[]
  /** The key or certificate that a token delivered in push mode will be bound to. */
  cnf?: Confirmation
}

export interface QuestionRequest {
  kind: 'question'
  /** The draft of the User Questioning API in which it was asked, and will be answered. */
  draft: '02' | '11'
  question: string
  /** The answers to choose from. A question without them takes a yes or a no. */
  statements?: string[]
  wished_acr: string
  /** How the client named the user, unless its token did. */
  named?: { user_id: string; user_id_type: string }
  /** The user accepts by giving the client a code that they received by SMS. */
  by_code?: boolean
  /** The client requested the method `PASSKEY`. */
  by_passkey?: boolean
}

export type TransactionRequest = AuthenticationRequest | QuestionRequest

export interface Decision extends Authentication, Pick<Basis, 'credential' | 'device'> {
  /** How the person answered, as User Questioning's `used_qmr` names it: `SMS_URL`, `PASSKEY` and so on. */
  method: string
  /** Which of a question's statements they chose. */
  statement?: string
  /** The user reported that they did not start this request. */
  unwanted?: boolean
  evidence?: PasskeyEvidence
}

/** Why a transaction failed. */
export type Failure = 'unreachable' | 'too_many_codes' | 'unwanted' | 'account_closed'

/**
 * The states that can follow `pending`. For a question with statements, choosing any statement is an approval, and
 * refusing to answer is a denial.
 */
export type Outcome =
  | { state: 'approved'; decision: Decision }
  | { state: 'denied'; decision: Decision }
  | { state: 'failed'; failure: Failure; cause?: string }
  | { state: 'expired' }

export type Status = { state: 'pending' } | (Outcome & { closed_at: number }) | Redeemed

interface Redeemed {
  state: 'redeemed'
  decision: Decision
  closed_at: number
}

/** The delivery status of the prompt to the user's phone, or of the callback to the client. */
export interface Delivery {
  status: 'due' | 'done' | 'dead'
  attempts: number
  /** No attempt may start before this time, because one is in progress or the last one set a retry delay. */
  not_before: number
  /** The write id of the attempt that started most recently. */
  op?: string
  /** The channels that have failed permanently. */
  ruled_out?: string[]
}

export type DeliveryKind = 'prompt_delivery' | 'callback_delivery'

export interface Callback {
  /** The sealed `client_notification_token`. */
  token?: string
  /** A callback URL from the request, which overrides the client's registered endpoint. */
  url?: string
}

export interface NewTransaction<Asked extends TransactionRequest = TransactionRequest> extends TransactionRef {
  client_id: string
  /** The name that the person is shown, as it was when the client asked. */
  client_name: string
  client_name_unverified?: true
  /** Whom the limits count this request against. If it is absent, that is the client. */
  caller?: string
  /** The client's pairwise sector at the time of the request. The result is never released under another sector. */
  sector?: string
  /** The revisions of the user and the client when the client asked. */
  basis?: Basis
  /** The channel whose quota was taken when the client asked, or `none`. Format 1 did not record it. */
  first_channel?: string
  /** The user's `locale`, so that showing the request takes one read. */
  locale?: string
  /** An approval needs the number that the client was given. */
  number_matching?: boolean
  created_at: number
  request: Asked
  /** Present if the client expects a callback. */
  callback?: Callback
}

export type Transaction<Asked extends TransactionRequest = TransactionRequest> = NewTransaction<Asked> &
  Status &
  Record<DeliveryKind, Delivery> & {
    polled_at?: number
    /** The id of the newest poll. */
    polled_by?: string
    response?: StoredResponse
    /** The sealed body of a push that carries tokens, until it is delivered. */
    pushed_result?: string
  }

export function isAuthentication(transaction: Transaction): transaction is Transaction<AuthenticationRequest> {
  return transaction.request.kind === 'authentication'
}

export function isQuestion(transaction: Transaction): transaction is Transaction<QuestionRequest> {
  return transaction.request.kind === 'question'
}

export function isByCode(request: TransactionRequest): boolean {
  return request.kind === 'question' && request.by_code === true
}

const POSITION_DIGITS = 8

export function positionOf({ id }: Pick<TransactionRef, 'id'>): number {
  return Number.parseInt(id.slice(0, POSITION_DIGITS), 16)
}

function sortKey(position: number): string {
  return position.toString(16).padStart(POSITION_DIGITS, '0')
}

export function newTransactionId(position: number): string {
  return sortKey(position) + newId().slice(POSITION_DIGITS)
}

export function inboxKey(user_id: string, position: number): Key {
  return { pk: partitionKey('inbox', user_id), sk: sortKey(position) }
}

export function transactionKey(ref: TransactionRef): Key {
  return inboxKey(ref.user_id, positionOf(ref))
}

/** A position is reused after TTL deletes its item, so every write is also conditional on the transaction's id. */
export function guardById<Write extends Condition>({ id }: TransactionRef, write: Write): Write {
  const condition = write.condition ? `#id = :id AND (${write.condition})` : '#id = :id'
  return { ...write, condition, values: { ...write.values, id } }
}

export function refOf({ user_id, id, expires_at }: TransactionRef): TransactionRef {
  return { user_id, id, expires_at }
}

export function isOpen({ state, expires_at }: Transaction, now: number): boolean {
  return state === 'pending' && now < expires_at
}
