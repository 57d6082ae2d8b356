import { once } from 'node:events'
import { createServer, type IncomingMessage, type RequestListener, type Server } from 'node:http'
import { createServer as createTlsServer, type ServerOptions as TlsOptions } from 'node:https'
import type { AddressInfo, Socket } from 'node:net'
import { Server as TlsServer } from 'node:tls'

/** No AWS service that is emulated here takes a larger request. */
const MAX_REQUEST_BYTES = 16 * 1024 * 1024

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

/** Reads a message's body. Once it has passed `maxBytes` the rest is discarded, so a caller cannot exhaust memory. */
export function bodyOf(message: IncomingMessage, maxBytes: number = Number.POSITIVE_INFINITY): Promise<Buffer> {
  const chunks: Buffer[] = []
  let size = 0
  return new Promise((resolve, reject) => {
    message
      .on('data', (chunk: Buffer) => {
        if (size <= maxBytes) chunks.push(chunk)
        size += chunk.length
      })
      .on('end', () => resolve(Buffer.concat(chunks)))
      .on('error', reject)
  })
}

/** Listens on loopback only. */
export async function listen(server: Server, port = 0): Promise<Listening> {
  // `closeAllConnections` misses a TLS connection that is still in its handshake, and stopping would wait for it.
  const sockets = new Set<Socket>()
  server.on('connection', (socket) => sockets.add(socket.once('close', () => sockets.delete(socket))))
  await once(server.listen(port, '127.0.0.1'), 'listening')
  const taken = (server.address() as AddressInfo).port
  return {
    url: `${server instanceof TlsServer ? 'https' : 'http'}://127.0.0.1:${taken}`,
    port: taken,
    stop: () =>
      new Promise((resolve) => {
        server.close(() => resolve())
        for (const socket of sockets) socket.destroy()
      }),
  }
}

/** The SDK reuses connections. With a short keep-alive it would sometimes send on one that the server is closing. */
const SERVER_OPTIONS = { keepAliveTimeout: 600_000, maxHeaderSize: 1024 * 1024 }

export function serve(respond: Responder, port = 0, tls?: TlsOptions): Promise<Listening> {
  const listener = listenerFor(respond)
  const server = tls ? createTlsServer({ ...SERVER_OPTIONS, ...tls }, listener) : createServer(SERVER_OPTIONS, listener)
  return listen(server, port)
}

export function listenerFor(respond: Responder): RequestListener {
  return async (request, response) => {
    const write = ({ status, headers, body }: Reply): unknown => response.writeHead(status, headers).end(body)
    // Writing can fail too, on a header that HTTP cannot carry, and that must not end the process.
    await bodyOf(request, MAX_REQUEST_BYTES)
      .then((received) => respond(request, received))
      .then(write)
      .catch((error: unknown) => write(jsonReply({ message: String(error) }, 500)))
  }
}
