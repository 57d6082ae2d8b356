/** A callback to a client about a closed transaction. Each protocol defines its content, and the notifier sends it. */
export interface Notification {
  /** Undefined if the client no longer has an endpoint. */
  url: string | undefined
  /** It is called while the delivery's lease is held, and returns the same result every time. */
  body: () => Promise<string>
  /** A result that cannot be delivered is dead-lettered. A ping is not, because its client can poll. */
  carriesResult: boolean
  /** No retry is scheduled beyond this. */
  usefulUntil: number
}
