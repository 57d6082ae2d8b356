import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import { buffer } from 'node:stream/consumers'
import { jsonReply, type Listening, listen, type Reply } from '../servers.ts'
import type { LocalStack } from '../stack.ts'
import { isForeign } from './guard.ts'
import { ROUTES } from './routes.ts'
import { fieldsOf, Runner } from './runner.ts'

/**
 * Serves the playground at 127.0.0.1, whose cookies a browser keeps apart from the issuer's at localhost. It makes
 * nothing until a button is pressed, and remembers what it made in `file`.
 */
export async function startPlayground({ info, gate }: LocalStack, file: string): Promise<Listening> {
  const server = createServer()
  const listening = await listen(server)
  const runner = new Runner(info, listening.url, file)
  gate.on('sms', (sms) => runner.receiveSms(sms))

  const handle = async (request: IncomingMessage, response: ServerResponse): Promise<void> => {
    if (isForeign(request, listening.url)) {
      return write(response, jsonReply({ message: `The playground answers only its own page, ${listening.url}` }, 403))
    }
    const body = await buffer(request)
    if (request.method === 'POST' && request.url === ROUTES.run) return runner.execute(fieldsOf(body), response)
    write(response, await runner.respond(request, body))
  }
  server.on('request', (request, response) =>
    handle(request, response).catch((error: unknown) => write(response, jsonReply({ message: String(error) }, 500))),
  )
  return listening
}

function write(response: ServerResponse, { status, headers, body }: Reply): void {
  response.writeHead(status, headers).end(body)
}
