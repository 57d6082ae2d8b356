/** A call to a client about a closed transaction. Each protocol says what it is; the notifier gets it there. */
export interface Notification {
  /** Undefined if the client no longer has an endpoint. */
  url: string | undefined
  /** Called under the delivery's lease, and gives the same result every time. */
  body: () => Promise<string>
  /** A result that cannot be delivered is dead-lettered. A ping is not, because its client can poll. */
  carriesResult: boolean
  /** No retry is scheduled beyond this. */
  usefulUntil: number
}
