import type { IncomingMessage, ServerResponse } from 'node:http'
import { isLoopback } from '../../../lib/base/http/addresses.ts'
import type { Sms } from '../gate.ts'
import { adminAccessTo, gatewayFetch } from '../gateway-client.ts'
import { jsonReply, type Reply } from '../servers.ts'
import type { LocalInfo } from '../stack.ts'
import { Caller, statusLine } from './caller.ts'
import { Fixtures, USER } from './fixtures.ts'
import { FLOWS } from './flows.ts'
import { playgroundPage, returnPage } from './page.ts'
import { isPage, proxyPage } from './proxy.ts'
import { ROUTES } from './routes.ts'
import { type Fields, Run } from './run.ts'

const NOT_FOUND = jsonReply({ message: 'Not Found' }, 404)

const NO_CALLBACKS =
  'This flow needs a callback to this machine, and with a public --issuer Assent calls only public https URLs. ' +
  'Start the stack without --issuer to try it.'

/** Runs one flow at a time, and passes it the SMS messages, callbacks and redirects that arrive for it. */
export class Runner {
  readonly #info: LocalInfo
  readonly #receivesCallbacks: boolean
  readonly #origin: string
  readonly #fixtures: Fixtures
  #run?: Run

  constructor(info: LocalInfo, origin: string, file: string) {
    this.#info = info
    this.#receivesCallbacks = isLoopback(new URL(info.issuer))
    this.#origin = origin
    const callback = this.#receivesCallbacks ? origin + ROUTES.callback : null
    this.#fixtures = new Fixtures(adminAccessTo(info), { redirect: origin + ROUTES.return, callback }, file)
  }

  /** Streams the run as lines of JSON. It ends with its result, when the page leaves, or when another starts. */
  async execute({ flow: name, message = '' }: Fields, response: ServerResponse): Promise<void> {
    const flow = FLOWS.find((known) => known.name === name)
    if (!flow) return void response.writeHead(404).end()

    const run = new Run((event) => response.write(`${JSON.stringify(event)}\n`))
    this.#run?.end()
    this.#run = run
    response.writeHead(200, { 'content-type': 'application/x-ndjson' }).on('close', () => run.end())
    try {
      if (flow.needsCallback && !this.#receivesCallbacks) throw new Error(NO_CALLBACKS)
      const provider = { issuer: this.#info.issuer, fetch: gatewayFetch(this.#info) }
      const client = new Caller(provider, await this.#fixtures.prepare(flow.role), run)
      const result = await flow.execute({ ...provider, run, client, origin: this.#origin, message })
      run.report({ type: 'result', ...result })
    } catch (error) {
      run.report({ type: 'result', granted: false, summary: (error as Error).message })
    }
    run.end()
    response.end()
  }

  async respond(request: IncomingMessage, body: Buffer): Promise<Reply> {
    const { pathname, searchParams } = new URL(request.url ?? '', this.#origin)
    switch (`${request.method} ${pathname}`) {
      case `GET ${ROUTES.page}`:
        return playgroundPage(this.#info.issuer)
      case `GET ${ROUTES.return}`:
        return this.#receiveReturn(Object.fromEntries(searchParams))
      case `POST ${ROUTES.callback}`:
        return this.#receiveCallback(request, body)
      case `POST ${ROUTES.code}`:
        this.#run?.deliver('code', fieldsOf(body))
        return { status: 204 }
      default:
        return isPage(pathname) ? proxyPage(request, body, this.#info, this.#run) : NOT_FOUND
    }
  }

  receiveSms({ to, text }: Sms): void {
    if (to !== USER.phone_number) return
    this.#run?.report({ type: 'message', from: 'assent', to: 'phone', line: `Text to ${to}` })
    this.#run?.report({ type: 'sms', text })
    // An SMS has at most one link, at its end.
    const link = text.split(/\s/).at(-1)
    if (link?.startsWith(`${this.#info.issuer}/`)) this.#run?.report({ type: 'open', path: new URL(link).pathname })
  }

  #receiveCallback({ headers }: IncomingMessage, body: Buffer): Reply {
    const run = this.#run
    // The callback of an abandoned run is accepted and dropped, because refusing it would create a dead letter.
    if (run && headers.authorization === `Bearer ${run.secret}`) {
      const fields = JSON.parse(String(body)) as Fields
      const call = { line: `POST ${ROUTES.callback}`, headers: { authorization: headers.authorization }, body: fields }
      run.report({ type: 'message', from: 'assent', to: 'client', ...call })
      run.report({ type: 'message', from: 'client', to: 'assent', line: statusLine(204) })
      run.deliver('callback', fields)
    }
    return { status: 204 }
  }

  #receiveReturn(fields: Fields): Reply {
    const run = this.#run
    if (!run || fields.state !== run.secret) return NOT_FOUND
    run.report({ type: 'message', from: 'phone', to: 'client', line: `GET ${ROUTES.return}`, body: fields })
    run.deliver('return', fields)
    return returnPage()
  }
}

export function fieldsOf(form: Buffer): Fields {
  return Object.fromEntries(new URLSearchParams(String(form)))
}
