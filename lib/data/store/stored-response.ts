/** A token response that is kept for a client that sent an `Idempotency-Key`, by the write that spends the grant. */
export interface StoredResponse {
  /** A keyed hash of the client, the key and the request. */
  request: string
  sealed: string
  expires_at: number
}
