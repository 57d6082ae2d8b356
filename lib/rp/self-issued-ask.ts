import { decodeJwt } from 'jose'
import { VerificationError } from './errors.ts'
import { type Form, type FormName, formNamed, isObject, type Members } from './self-issued-forms.ts'
import { hasOpenidScope, isRedirectUri, isWebUrl, MAX_URL_BYTES, REDIRECT_URI_RULE } from './self-issued-request.ts'

/**
 * A client's request to a self-issued provider. Only `client_id` can be trusted, because the answer is sent there.
 * Everything else is the client's unverified claim.
 */
export interface SelfIssuedAsk {
  /** The specification that the request follows. */
  form: FormName
  /** The client's redirect URI. */
  client_id: string
  /** The requested scopes. */
  scope: string[]
  /** The client's nonce, which is copied into the ID token. */
  nonce: string
  /** An http or https URL to show to the person: `policy_url`, or the registration's `policy_uri`. */
  policy_url?: string
  /** The subject of the client's hint. Only the key that has this subject can answer. */
  subject?: string
  /** When present, the approval's claims must have `auth_time`. */
  max_age?: number
  /** The values of the `prompt` parameter. Honouring `login` is up to you. */
  prompt: string[]
  /** The metadata that the client sent about itself. */
  registration?: Members
  /** The requested claims, as in Core §5.5. */
  claims?: Members
}

/** An error that is returned to the client in the redirect's fragment, and is never thrown to the caller. */
export class Refusal extends Error {
  readonly code: string

  constructor(code: string, description: string) {
    super(description)
    this.code = code
  }
}

export function readParameters(url: string): URLSearchParams {
  if (!/^openid:/i.test(url) || !URL.canParse(url)) throw new VerificationError('the request is not an openid: URL')
  if (Buffer.byteLength(url) > MAX_URL_BYTES) {
    throw new VerificationError(`the request is longer than ${MAX_URL_BYTES} bytes`)
  }
  // RFC 6749 §3.1: a parameter with no value counts as absent.
  return new URLSearchParams([...new URL(url).searchParams].filter(([, value]) => value))
}

/** RFC 6749 §4.2.2.1: if the redirect URI is invalid, not even an error may be sent to it. */
export function readClientId(parameters: URLSearchParams): string {
  const [clientId, ...others] = parameters.getAll('client_id')
  if (clientId === undefined || others.length > 0) throw new VerificationError('the request must have one client_id')
  if (!isRedirectUri(clientId)) throw new VerificationError(`the request's client_id ${REDIRECT_URI_RULE}`)
  // Core §7.2: otherwise one client could collect a token that is addressed to another.
  if (parameters.getAll('redirect_uri').some((uri) => uri !== clientId)) {
    throw new VerificationError("the request's redirect_uri differs from its client_id")
  }
  return clientId
}

/** Standard draft 13 §5.3 requires policy_url, and Core has no such parameter. */
export function formNameOf(parameters: URLSearchParams): FormName {
  return parameters.has('policy_url') ? 'connect-2012' : 'core'
}

/** RFC 6749 §3.1 */
export function refuseRepeats(parameters: URLSearchParams): void {
  if (new Set(parameters.keys()).size !== parameters.size) throw invalid('a parameter is sent twice')
}

export function readAsk(parameters: URLSearchParams, client_id: string): SelfIssuedAsk {
  const name = formNameOf(parameters)
  const form = formNamed(name)
  requireTokenInFragment(parameters)

  const scope = required(parameters, 'scope')
  if (!hasOpenidScope(scope)) throw new Refusal('invalid_scope', 'scope must include openid')
  const registration = readRegistration(parameters)
  return {
    form: name,
    client_id,
    scope: scope.split(' ').filter(Boolean),
    // Core §3.2.2.1
    nonce: required(parameters, 'nonce'),
    policy_url: readPolicyUrl(parameters, registration),
    subject: readHint(parameters, form),
    max_age: readMaxAge(parameters),
    prompt: readPrompt(parameters),
    registration,
    claims: readObject(parameters, 'claims'),
  }
}

/** Core §7.3 and §7.4 */
function requireTokenInFragment(parameters: URLSearchParams): void {
  if (required(parameters, 'response_type') !== 'id_token') {
    throw new Refusal('unsupported_response_type', 'response_type must be id_token')
  }
  if ((parameters.get('response_mode') ?? 'fragment') !== 'fragment') throw invalid('response_mode must be fragment')
}

/** Core §7.2.1. A client that asks for encryption must not get the claims in the clear. */
function readRegistration(parameters: URLSearchParams): Members | undefined {
  const registration = readObject(parameters, 'registration')
  if (registration?.id_token_encrypted_response_alg) throw invalid('encrypted ID tokens are not supported')
  return registration
}

function readPolicyUrl(parameters: URLSearchParams, registration: Members | undefined): string | undefined {
  const url = parameters.get('policy_url') ?? registration?.policy_uri
  if (url === undefined) return undefined
  if (!isWebUrl(url)) throw invalid('the address of the policy must be an http or https URL')
  return String(url)
}

/** The signature is not checked: a hint grants nothing, and can only narrow who may answer. */
function readHint(parameters: URLSearchParams, form: Form): string | undefined {
  const hint = parameters.get(form.hintParameter)
  if (hint === null) return undefined
  const subject = tryParse(() => decodeJwt(hint)[form.subjectClaim])
  if (typeof subject !== 'string') throw invalid(`${form.hintParameter} must be a JWT with ${form.subjectClaim}`)
  return subject
}

function readMaxAge(parameters: URLSearchParams): number | undefined {
  const text = parameters.get('max_age')
  if (text === null) return undefined
  if (!/^\d+$/.test(text)) throw invalid('max_age must be a whole number of seconds')
  return Number(text)
}

/** Core §3.1.2.1: `none` forbids asking the person, and nothing is signed without asking. */
function readPrompt(parameters: URLSearchParams): string[] {
  const prompt = parameters.get('prompt')?.split(' ').filter(Boolean) ?? []
  if (prompt.includes('none')) throw new Refusal('interaction_required', 'the person must approve each request')
  return prompt
}

function readObject(parameters: URLSearchParams, name: string): Members | undefined {
  const text = parameters.get(name)
  if (text === null) return undefined
  const value = tryParse(() => JSON.parse(text))
  if (!isObject(value)) throw invalid(`${name} must be a JSON object`)
  return value
}

function required(parameters: URLSearchParams, name: string): string {
  const value = parameters.get(name)
  if (value === null) throw invalid(`${name} is required`)
  return value
}

function tryParse(parse: () => unknown): unknown {
  try {
    return parse()
  } catch {
    return undefined
  }
}

function invalid(description: string): Refusal {
  return new Refusal('invalid_request', description)
}
