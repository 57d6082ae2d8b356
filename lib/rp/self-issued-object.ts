import { createLocalJWKSet, decodeJwt, decodeProtectedHeader, type JSONWebKeySet, jwtVerify, UnsecuredJWT } from 'jose'
import { formNameOf, Refusal } from './self-issued-ask.ts'
import { formNamed, isObject, type Members } from './self-issued-forms.ts'

/** In seconds. */
const CLOCK_SKEW = 10

/** Core §6.3.3: returns the URL's parameters, overridden by those in its request object if it has one. */
export async function withRequestObject(outside: URLSearchParams, clientId: string): Promise<URLSearchParams> {
  const errors = formNamed(formNameOf(outside)).requestObjectErrors
  // Core §6.2: a provider that fetches nothing must say so, and not answer half of the request.
  if (outside.has('request_uri')) {
    throw new Refusal(errors.request_uri, 'request_uri is not supported; send the request object in request')
  }
  const jwt = outside.get('request')
  if (jwt === null) return outside

  const invalid = (problem: string): Refusal => new Refusal(errors.request, `the request object ${problem}`)
  const claims = await readClaims(jwt, outside).catch(() => {
    throw invalid('must be an unexpired JWT that is unsigned, or signed with RS256 by a key in registration.jwks')
  })
  const isDraft = outside.has('policy_url') || 'policy_url' in claims
  const inside = toParameters(isDraft ? fromDraft(claims) : claims)
  if (inside.has('request') || inside.has('request_uri')) throw invalid('must not hold request or request_uri')
  // Core §7.2: the response goes to the client_id in the URL, and nowhere else.
  if (['client_id', 'redirect_uri'].some((name) => (inside.get(name) ?? clientId) !== clientId)) {
    throw invalid('has a client_id or redirect_uri that differs from the client_id outside it')
  }
  // Core §6.1 requires the response_type to agree, and Standard draft 13 §2.3.2 requires it of every parameter.
  const mustAgree = isDraft ? [...outside.keys()] : ['response_type']
  if (mustAgree.some((name) => inside.has(name) && outside.has(name) && inside.get(name) !== outside.get(name))) {
    throw invalid('has a parameter that differs from the one outside it')
  }
  return new URLSearchParams([...new Map([...outside, ...inside])])
}

/** Core §7.1 lists `none` and `RS256`. No client is registered, so a key can come only with the request itself. */
async function readClaims(jwt: string, outside: URLSearchParams): Promise<Members> {
  if (decodeProtectedHeader(jwt).alg === 'none') return UnsecuredJWT.decode(jwt, { clockTolerance: CLOCK_SKEW }).payload
  const registration: unknown = decodeJwt(jwt).registration ?? JSON.parse(outside.get('registration') ?? '{}')
  const keys = createLocalJWKSet((registration as { jwks: JSONWebKeySet }).jwks)
  return (await jwtVerify(jwt, keys, { algorithms: ['RS256'], clockTolerance: CLOCK_SKEW })).payload
}

/** Standard draft 13 §2.3.1.2 puts the requested claims and `max_age` inside `userinfo` and `id_token`. */
function fromDraft({ userinfo, id_token, ...rest }: Members): Members {
  const memberOf = (object: unknown, name: string): unknown => (isObject(object) ? object[name] : undefined)
  const claims = { userinfo: memberOf(userinfo, 'claims'), id_token: memberOf(id_token, 'claims') }
  return {
    ...rest,
    // As a string, id_token is the hint.
    id_token: isObject(id_token) ? undefined : id_token,
    max_age: memberOf(id_token, 'max_age') ?? rest.max_age,
    claims: claims.userinfo || claims.id_token ? claims : rest.claims,
  }
}

function toParameters(claims: Members): Map<string, string> {
  const present = Object.entries(claims).filter(([, value]) => value !== undefined && value !== null && value !== '')
  return new Map(present.map(([name, value]) => [name, typeof value === 'string' ? value : JSON.stringify(value)]))
}
