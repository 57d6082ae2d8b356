import { once } from 'node:events'
import { createServer, type IncomingMessage, type RequestListener, type Server } from 'node:http'
import type { AddressInfo } from 'node:net'

export interface Reply {
  status: number
  headers?: Record<string, string | string[]>
  body?: string | Buffer
}

export type Responder = (request: IncomingMessage, body: Buffer) => Promise<Reply>

/** Something that the local stack started. */
export interface Running {
  stop(): Promise<void>
}

export interface Listening extends Running {
  url: string
  port: number
}

export function jsonReply(value: unknown, status = 200, type = 'application/json'): Reply {
  return { status, headers: { 'content-type': type }, body: JSON.stringify(value) }
}

export function bodyOf(message: IncomingMessage): Promise<Buffer> {
  const chunks: Buffer[] = []
  return new Promise((resolve, reject) => {
    message
      .on('data', (chunk: Buffer) => chunks.push(chunk))
      .on('end', () => resolve(Buffer.concat(chunks)))
      .on('error', reject)
  })
}

/** Listens on loopback only. */
export async function listen(server: Server, port = 0): Promise<Listening> {
  await once(server.listen(port, '127.0.0.1'), 'listening')
  const taken = (server.address() as AddressInfo).port
  return {
    url: `http://127.0.0.1:${taken}`,
    port: taken,
    stop: () =>
      new Promise((resolve) => {
        server.close(() => resolve())
        server.closeAllConnections()
      }),
  }
}

/** The SDK keeps connections open, and would now and then send on one just as a shorter time-out closed it. */
export const SERVER_OPTIONS = { keepAliveTimeout: 600_000, maxHeaderSize: 1024 * 1024 }

export function serve(respond: Responder, port = 0): Promise<Listening> {
  return listen(createServer(SERVER_OPTIONS, listenerFor(respond)), port)
}

export function listenerFor(respond: Responder): RequestListener {
  return async (request, response) => {
    const write = ({ status, headers, body }: Reply): unknown => response.writeHead(status, headers).end(body)
    // Writing can fail too, on a header that HTTP cannot carry, and that must not end the process.
    await bodyOf(request)
      .then((received) => respond(request, received))
      .then(write)
      .catch((error: unknown) => write(jsonReply({ message: String(error) }, 500)))
  }
}
