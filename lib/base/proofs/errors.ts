/** What another party sent cannot be accepted. A mistake of the caller's own is a `TypeError` or a `RangeError`. */
export class VerificationError extends Error {
  constructor(message: string, options?: ErrorOptions) {
    super(message, options)
    this.name = 'VerificationError'
  }
}
