/**
 * Thrown when a token, proof or callback from another party fails a check. A mistake in the caller's own arguments is
 * a `TypeError` or a `RangeError` instead.
 *
 * @example
 * ```ts
 * import { VerificationError } from 'assent/rp'
 *
 * function statusFor(error: unknown) {
 *   return error instanceof VerificationError ? 401 : 503
 * }
 * ```
 */
export class VerificationError extends Error {
  constructor(message: string, options?: ErrorOptions) {
    super(message, options)
    this.name = 'VerificationError'
  }
}
