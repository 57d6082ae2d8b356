export { VerificationError } from '../base/proofs/errors.ts'

/** A question has no answer. `code` is the provider's error, such as `timeout` or `unknown_user`. */
export class QuestionError extends Error {
  readonly code: string

  constructor(code: string, message: string) {
    super(message)
    this.name = 'QuestionError'
    this.code = code
  }
}
