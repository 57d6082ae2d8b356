import { timingSafeEqual } from 'node:crypto'
import type { JSONWebKeySet } from 'jose'
import { sha256 } from '../base/proofs/hashes.ts'
import { VerificationError } from './errors.ts'

/** The provider gives a callback's receiver five seconds in all. */
const KEYS_LIMIT_MS = 4000

/** A request to the notification endpoint, as any framework can give it. */
export interface Callback {
  /** The `Authorization` header. */
  authorization: string | null | undefined
  /** JSON, as text, as bytes or already parsed. */
  body: unknown
}

export interface BearerCheck {
  /** The `client_notification_token` that was sent for this id, if it is one of yours. Anyone can choose the id. */
  tokenFor: (id: string) => string | null | undefined | Promise<string | null | undefined>
}

export interface CallbackChecks extends BearerCheck {
  issuer: string
  client_id: string
}

/** Why there is no result. It is not signed: only the bearer token vouches for it. */
export interface PushedError {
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

export function requireText(value: unknown, name: string): string {
  if (typeof value !== 'string' || !value) throw new VerificationError(`the callback has no ${name}`)
  return value
}

export function pushedError(error: unknown, description: unknown): PushedError {
  return {
    error: requireText(error, 'result and no error'),
    error_description: typeof description === 'string' ? description : undefined,
  }
}

export function requireParties({ issuer, client_id }: CallbackChecks): void {
  // Left out, either would turn its check off.
  if (!issuer || !client_id) throw new TypeError('issuer and client_id are required')
}

/** CIBA §10.2 and §10.3.1: the bearer token must be the one that was sent with this very request. */
export async function requireBearer({ authorization }: Callback, id: string, { tokenFor }: BearerCheck): Promise<void> {
  const sent = /^Bearer +(\S+)$/i.exec(authorization ?? '')?.[1]
  const expected = sent && (await tokenFor(id))
  // Digests have one length, as timingSafeEqual needs. One message for all cases, so that ids cannot be probed.
  if (!sent || typeof expected !== 'string' || !timingSafeEqual(sha256(sent), sha256(expected))) {
    throw new VerificationError('the bearer token is not the one for this request')
  }
}

/** Never cached, so that a withdrawn key is refused. A failure is no `VerificationError`: the callback may be good. */
export async function fetchKeys(issuer: string): Promise<JSONWebKeySet> {
  const response = await fetch(`${issuer}/jwks`, { redirect: 'error', signal: AbortSignal.timeout(KEYS_LIMIT_MS) })
  const text = await response.text()
  if (!response.ok) throw new Error(`the provider's keys could not be fetched: it answered ${response.status}`)
  return JSON.parse(text) as JSONWebKeySet
}
