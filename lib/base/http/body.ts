import { OAuthError } from './errors.ts'
import { parseForm } from './form.ts'
import { type JsonObject, parseJsonObject } from './json.ts'
import { RequestParameters } from './parameters.ts'
import type { HttpRequest } from './request.ts'

const FORM = 'application/x-www-form-urlencoded'
const JSON_TYPES = ['application/json', 'application/merge-patch+json']

function mediaType(request: HttpRequest): string {
  return (request.headers['content-type']?.split(';')[0] ?? '').trim().toLowerCase()
}

export function isForm(request: HttpRequest): boolean {
  return mediaType(request) === FORM
}

function isJson(request: HttpRequest): boolean {
  return JSON_TYPES.includes(mediaType(request))
}

export function requireForm(request: HttpRequest): void {
  if (!isForm(request)) throw new OAuthError('invalid_request', `the Content-Type must be ${FORM}`)
}

export function readQuery(request: HttpRequest): RequestParameters {
  return parseForm(Buffer.from(request.query))
}

export function readForm(request: HttpRequest): RequestParameters {
  requireForm(request)
  // Some Java clients declare and use ISO-8859-1 unless told otherwise.
  const latin1 = /;\s?charset="?iso-8859-1\b/i.test(request.headers['content-type'] ?? '')
  return parseForm(request.body, latin1 ? 'latin1' : 'utf-8')
}

export function readQueryOrForm(request: HttpRequest): RequestParameters {
  return request.method === 'GET' ? readQuery(request) : readForm(request)
}

export function readJson(request: HttpRequest): JsonObject {
  if (!isJson(request)) throw new OAuthError('invalid_request', 'the Content-Type must be application/json')
  return parseJsonObject(request.body)
}

export function readOptionalJson(request: HttpRequest): JsonObject {
  return request.body.length > 0 ? readJson(request) : {}
}

export function readFormOrJson(request: HttpRequest): RequestParameters {
  return isJson(request) ? new RequestParameters(Object.entries(readJson(request))) : readForm(request)
}

/** The body, as a form or as JSON, or the query of a request that has no body. */
export function readAnyEncoding(request: HttpRequest): RequestParameters {
  if (request.body.length === 0) return readQuery(request)
  if (isForm(request) || isJson(request)) return readFormOrJson(request)
  throw new OAuthError('invalid_request', `the Content-Type must be ${FORM} or application/json`)
}

/**
 * Like `readAnyEncoding`, but accepts a form labelled as JSON or the reverse. User Questioning's own example is
 * mislabelled.
 */
export function readMislabelled(request: HttpRequest): RequestParameters {
  if (!isForm(request) && !isJson(request)) return readAnyEncoding(request)
  const type = request.body.toString().trimStart().startsWith('{') ? 'application/json' : FORM
  return readAnyEncoding({ ...request, headers: { 'content-type': type } })
}
