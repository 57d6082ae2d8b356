import { timingSafeEqual } from 'node:crypto'
import type { JSONWebKeySet } from 'jose'
import { sha256 } from '../base/proofs/hashes.ts'
import { VerificationError } from './errors.ts'

/** The provider waits five seconds for the response to a callback, so fetching its keys must take less. */
const KEYS_TIMEOUT_MS = 4000

/** A request to your notification endpoint, in a form that any web framework can supply. */
export interface Callback {
  /** The `Authorization` header. */
  authorization: string | null | undefined
  /** The JSON body, as a string, as bytes or already parsed. */
  body: unknown
}

export interface BearerCheck {
  /**
   * Returns the `client_notification_token` that you sent with the request that has this id, or nothing if the id is
   * not one of yours. The id is untrusted input. An error thrown here reaches the caller unchanged.
   */
  tokenFor: (id: string) => string | null | undefined | Promise<string | null | undefined>
}

export interface CallbackChecks extends BearerCheck {
  /** The provider's URL, without a trailing slash. */
  issuer: string
  /** Your client's ID. */
  client_id: string
}

/** Why a request ended without a result. It is not signed, so only the bearer token authenticates it. */
export interface CallbackError {
  error: string
  error_description?: string
}

export type Members = Record<string, unknown>

export function readBody({ body }: Callback): Members {
  if (typeof body !== 'string' && !(body instanceof Uint8Array)) return membersOf(body)
  try {
    return membersOf(JSON.parse(Buffer.from(body).toString()))
  } catch {
    // The parser's message quotes the body, which may hold tokens.
    throw new VerificationError('the callback is not JSON')
  }
}

export function membersOf(value: unknown): Members {
  return typeof value === 'object' ? { ...value } : {}
}

export function requireString(value: unknown, name: string): string {
  if (typeof value !== 'string' || !value) throw new VerificationError(`the callback has no ${name}`)
  return value
}

export function callbackError(error: unknown, description: unknown): CallbackError {
  return {
    error: requireString(error, 'result and no error'),
    error_description: typeof description === 'string' ? description : undefined,
  }
}

export function requireParties({ issuer, client_id }: CallbackChecks): void {
  // jose skips the check of an issuer or audience that is undefined.
  if (!issuer || !client_id) throw new TypeError('issuer and client_id are required')
}

/** CIBA §10.2 and §10.3.1: the bearer token must be the one that was sent with this very request. */
export async function requireBearer({ authorization }: Callback, id: string, { tokenFor }: BearerCheck): Promise<void> {
  const sent = /^Bearer +(\S+)$/i.exec(authorization ?? '')?.[1]
  const expected = sent && (await tokenFor(id))
  // timingSafeEqual needs equal lengths, so digests are compared. Every failure has the same message, so that a caller
  // cannot find out which ids exist.
  if (!sent || typeof expected !== 'string' || !timingSafeEqual(sha256(sent), sha256(expected))) {
    throw new VerificationError('the bearer token is not the one for this request')
  }
}

/**
 * The keys are never cached, so that a withdrawn key is rejected at once. A failure here is not a `VerificationError`,
 * because the callback itself may be valid.
 */
export async function fetchKeys(issuer: string): Promise<JSONWebKeySet> {
  const response = await fetch(`${issuer}/jwks`, { redirect: 'error', signal: AbortSignal.timeout(KEYS_TIMEOUT_MS) })
  const text = await response.text()
  if (!response.ok) throw new Error(`the provider's keys could not be fetched: it answered ${response.status}`)
  return JSON.parse(text) as JSONWebKeySet
}
