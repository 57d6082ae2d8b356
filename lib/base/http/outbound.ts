import { lookup } from 'node:dns/promises'
import { type IncomingHttpHeaders, type IncomingMessage, request as plainRequest } from 'node:http'
import { request as tlsRequest } from 'node:https'
import type { LookupFunction } from 'node:net'
import { isNestedTooDeeply, MAX_DEPTH } from '../proofs/structure.ts'
import { ForbiddenAddress, isLoopback, type Resolver, resolvePermitted, urlProblem } from './addresses.ts'

const TIME_LIMIT_SECONDS = 5
const MAX_URL_LENGTH = 2048
const MAX_KILOBYTES = 64

/** A request that got no usable answer. The message completes a sentence whose subject is the URL. */
export class OutboundError extends Error {
  /** True if a retry cannot succeed. */
  readonly final: boolean

  constructor(reason: string, final = false) {
    super(reason)
    this.name = 'OutboundError'
    this.final = final
  }
}

export interface OutboundMessage {
  method: 'GET' | 'POST' | 'PUT'
  headers: Record<string, string>
  body?: string | Buffer
}

/**
 * The only code that calls externally supplied URLs. To prevent SSRF it allows only HTTPS to public addresses, follows
 * no redirects, and limits time and size. The address is checked in the socket's own DNS lookup, which prevents DNS
 * rebinding.
 */
export class Outbound {
  readonly #allowLoopback: boolean
  readonly #resolve: Resolver

  /** Loopback URLs are allowed only if the issuer is on loopback too, and only they may use plain HTTP. */
  constructor(issuer: string, resolve: Resolver = (hostname) => lookup(hostname, { all: true })) {
    this.#allowLoopback = isLoopback(new URL(issuer))
    this.#resolve = resolve
  }

  /** Why a URL that a client names cannot be accepted. */
  urlProblem(url: string): string | undefined {
    if (url.length > MAX_URL_LENGTH) return `is longer than ${MAX_URL_LENGTH} characters`
    return urlProblem(url, this.#allowLoopback)
  }

  /** Sends a message and reports the answer's status. Its body is not read. */
  send(url: string, message: OutboundMessage): Promise<{ status: number; headers: IncomingHttpHeaders }> {
    return this.#exchange(url, message, async ({ statusCode = 0, headers }) => ({ status: statusCode, headers }))
  }

  get(url: string, accept: string, maxKilobytes: number = MAX_KILOBYTES): Promise<Buffer> {
    return this.#exchange(url, { method: 'GET', headers: { accept } }, (response) =>
      readDocument(response, maxKilobytes),
    )
  }

  async getJson(url: string, accept = 'application/json'): Promise<unknown> {
    return toJson(await this.get(url, accept))
  }

  /** Sends a message and returns the JSON response, or undefined for a 404. */
  lookUp(url: string, message: OutboundMessage): Promise<unknown> {
    return this.#exchange(url, message, async (response) =>
      response.statusCode === 404 ? undefined : toJson(await readDocument(response)),
    )
  }

  async #exchange<Result>(
    target: string,
    { method, headers, body }: OutboundMessage,
    read: (response: IncomingMessage) => Promise<Result>,
  ): Promise<Result> {
    const problem = urlProblem(target, this.#allowLoopback)
    if (problem) throw new OutboundError(problem, true)

    const url = new URL(target)
    const signal = AbortSignal.timeout(TIME_LIMIT_SECONDS * 1000)
    // No pooled connections: one left open across a Lambda freeze is usually dead.
    const options = { method, headers: { 'user-agent': 'Assent', ...headers }, signal, agent: false }
    const request = (url.protocol === 'https:' ? tlsRequest : plainRequest)(url, {
      ...options,
      lookup: this.#lookup(url),
    })
    try {
      const response = await new Promise<IncomingMessage>((resolve, reject) => {
        request.on('response', resolve).on('error', reject)
        request.on('close', () => reject(new OutboundError('closed the connection without an answer'))).end(body)
      })
      return await read(response)
    } catch (cause) {
      if (signal.aborted) throw new OutboundError(`did not answer within ${TIME_LIMIT_SECONDS} seconds`)
      if (cause instanceof OutboundError) throw cause
      if (cause instanceof ForbiddenAddress) throw new OutboundError(cause.message, true)
      throw new OutboundError(`could not be reached (${(cause as NodeJS.ErrnoException).code ?? 'network fault'})`)
    } finally {
      request.destroy()
    }
  }

  #lookup(url: URL): LookupFunction {
    return (_hostname, { all }, done) => {
      resolvePermitted(url, this.#resolve).then(
        (addresses) => done(null, all ? addresses : (addresses[0]?.address ?? ''), addresses[0]?.family),
        (error: Error) => done(error, ''),
      )
    }
  }
}

async function readDocument(response: IncomingMessage, maxKilobytes: number = MAX_KILOBYTES): Promise<Buffer> {
  if (response.statusCode !== 200) throw new OutboundError(`answered ${response.statusCode}`)
  const chunks: Buffer[] = []
  let size = 0
  for await (const chunk of response as AsyncIterable<Buffer>) {
    size += chunk.length
    if (size > maxKilobytes * 1024) throw new OutboundError(`is larger than ${maxKilobytes} KB`)
    chunks.push(chunk)
  }
  return Buffer.concat(chunks)
}

function toJson(document: Buffer): unknown {
  const text = new TextDecoder().decode(document)
  let value: unknown
  try {
    value = JSON.parse(text)
  } catch {
    throw new OutboundError('is not JSON')
  }
  if (isNestedTooDeeply(text)) throw new OutboundError(`is nested more than ${MAX_DEPTH} levels deep`)
  return value
}
