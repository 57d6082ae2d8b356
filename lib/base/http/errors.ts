const STATUS = {
  // RFC 6749 §5.2
  invalid_request: 400,
  invalid_client: 401,
  invalid_grant: 400,
  invalid_scope: 400,
  unauthorized_client: 400,
  unsupported_grant_type: 400,
  server_error: 500,
  temporarily_unavailable: 503,
  // RFC 6749 §4.1.2.1, Core §3.1.2.6 and its extension for unmet requirements
  unsupported_response_type: 400,
  login_required: 400,
  consent_required: 400,
  invalid_request_uri: 400,
  invalid_request_object: 400,
  registration_not_supported: 400,
  unmet_authentication_requirements: 400,
  // OpenID Connect Standard, draft 13
  invalid_openid_request_object: 400,
  session_selection_required: 400,
  invalid_schema: 400,
  // RFC 6750 §3.1
  invalid_token: 401,
  insufficient_scope: 403,
  // RFC 7591 §3.2.2
  invalid_client_metadata: 400,
  invalid_redirect_uri: 400,
  // RFC 8707, RFC 9396 and RFC 9449
  invalid_target: 400,
  invalid_authorization_details: 400,
  invalid_dpop_proof: 400,
  // CIBA §11, §12 and §13
  authorization_pending: 400,
  slow_down: 400,
  expired_token: 400,
  access_denied: 400,
  transaction_failed: 400,
  expired_login_hint_token: 400,
  unknown_user_id: 400,
  missing_user_code: 400,
  invalid_user_code: 400,
  invalid_binding_message: 400,
  // MODRNA CIBA
  unknown_auth_req_id: 400,
  // User Questioning, drafts 02 and 11
  unknown_user: 400,
  unknown_question: 400,
  unreachable_user: 400,
  timeout: 400,
  verification_code_failed: 400,
  verification_code_too_many_tries: 400,
  user_refused_to_answer: 400,
  no_suitable_method: 400,
  forbidden: 400,
  // RFC 6585 §4
  too_many_requests: 429,
  // The pages
  stale_form: 403,
  // The management and authenticator APIs
  wrong_number: 400,
  not_found: 404,
  conflict: 409,
} as const

export type ErrorCode = keyof typeof STATUS

export interface ErrorDetails {
  /** Overrides the default HTTP status of the error code. */
  status?: number
  headers?: Record<string, string>
  /**
   * Why the request was refused, for the operator's log. The caller never sees it, so it can be more exact than the
   * description. It must be our own words: a description may quote the request, and is therefore never logged.
   */
  cause?: string
}

const MAX_DESCRIPTION = 500

/** An error that is returned to the caller. Its message is the `error_description`, and says what to change. */
export class OAuthError extends Error {
  readonly code: ErrorCode
  readonly status: number
  readonly headers: Record<string, string>
  override cause?: string

  constructor(code: ErrorCode, description: string, { status = STATUS[code], headers = {}, cause }: ErrorDetails = {}) {
    // RFC 6749 §5.2: printable ASCII without quotation mark or backslash, which also makes it safe in a header.
    super(
      description
        .slice(0, MAX_DESCRIPTION)
        .replaceAll('"', "'")
        .replace(/[^\x20-\x5B\x5D-\x7E]/g, '?'),
    )
    this.name = 'OAuthError'
    this.code = code
    this.status = status
    this.headers = headers
    this.cause = cause
  }

  toJSON(): { error: ErrorCode; error_description: string } {
    return { error: this.code, error_description: this.message }
  }
}

/** Creates an error whose description is also logged as its cause, so it must quote nothing from the request. */
export function refusal(code: ErrorCode, description: string, details: ErrorDetails = {}): OAuthError {
  return new OAuthError(code, description, { cause: description, ...details })
}

export function tryAgain(description: string, seconds: number): OAuthError {
  return refusal('temporarily_unavailable', description, { headers: { 'retry-after': String(seconds) } })
}
