export { VerificationError } from '../base/proofs/errors.ts'

/**
 * Thrown by `askQuestion` when the provider rejects a question, or the question ends without an answer.
 *
 * @example
 * ```ts
 * import { QuestionError } from 'assent/rp'
 *
 * function timedOut(error: unknown) {
 *   return error instanceof QuestionError && error.code === 'timeout'
 * }
 * ```
 */
export class QuestionError extends Error {
  /** The provider's error code, such as `timeout` or `unknown_user`. */
  readonly code: string

  constructor(code: string, message: string) {
    super(message)
    this.name = 'QuestionError'
    this.code = code
  }
}
