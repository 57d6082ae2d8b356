import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Sms } from '../gate.ts'
import { jsonReply, type Reply } from '../servers.ts'
import type { LocalInfo } from '../stack.ts'
import { Caller, statusLine } from './caller.ts'
import { Cast, USER } from './cast.ts'
import { FLOWS } from './flows.ts'
import { playgroundPage, returnPage } from './page.ts'
import { isPage, proxyPage } from './proxy.ts'
import { ROUTES } from './routes.ts'
import { type Fields, Run } from './run.ts'

const NOT_FOUND = jsonReply({ message: 'Not Found' }, 404)

/** Plays one run at a time, and hands it whatever arrives for it. */
export class Stage {
  readonly #issuer: string
  readonly #origin: string
  readonly #cast: Cast
  #run?: Run

  constructor(info: LocalInfo, origin: string, file: string) {
    this.#issuer = info.issuer
    this.#origin = origin
    this.#cast = new Cast(info, origin, file)
  }

  /** Streams the run as lines of JSON. It ends with its result, when the page leaves, or when another starts. */
  async play({ flow: name, message = '' }: Fields, response: ServerResponse): Promise<void> {
    const flow = FLOWS.find((known) => known.name === name)
    if (!flow) return void response.writeHead(404).end()

    const run = new Run((happening) => response.write(`${JSON.stringify(happening)}\n`))
    this.#run?.end()
    this.#run = run
    response.writeHead(200, { 'content-type': 'application/x-ndjson' }).on('close', () => run.end())
    try {
      const client = new Caller(this.#issuer, await this.#cast.prepare(flow.role), run)
      const result = await flow.play({ run, client, issuer: this.#issuer, origin: this.#origin, message })
      run.tell({ type: 'result', ...result })
    } catch (error) {
      run.tell({ type: 'result', granted: false, summary: (error as Error).message })
    }
    run.end()
    response.end()
  }

  async respond(request: IncomingMessage, body: Buffer): Promise<Reply> {
    const { pathname, search, searchParams } = new URL(request.url ?? '', this.#origin)
    switch (`${request.method} ${pathname}`) {
      case `GET ${ROUTES.page}`:
        return playgroundPage(this.#issuer)
      case `GET ${ROUTES.return}`:
        return this.#takeReturn(Object.fromEntries(searchParams))
      case `POST ${ROUTES.callback}`:
        return this.#takeCallback(request, body)
      case `POST ${ROUTES.code}`:
        this.#run?.deliver('code', fieldsOf(body))
        return { status: 204 }
      default:
        return isPage(pathname)
          ? proxyPage(request, body, new URL(this.#issuer + pathname + search), this.#run)
          : NOT_FOUND
    }
  }

  takeSms({ to, text }: Sms): void {
    if (to !== USER.phone_number) return
    this.#run?.tell({ type: 'message', from: 'assent', to: 'phone', line: `Text to ${to}` })
    this.#run?.tell({ type: 'text', text })
    // A text's one link comes last.
    const link = text.split(/\s/).at(-1)
    if (link?.startsWith(`${this.#issuer}/`)) this.#run?.tell({ type: 'open', path: new URL(link).pathname })
  }

  #takeCallback({ headers }: IncomingMessage, body: Buffer): Reply {
    const run = this.#run
    // An abandoned run's callback is taken and dropped: refused, it would become a dead letter.
    if (run && headers.authorization === `Bearer ${run.secret}`) {
      const fields = JSON.parse(String(body)) as Fields
      const call = { line: `POST ${ROUTES.callback}`, headers: { authorization: headers.authorization }, body: fields }
      run.tell({ type: 'message', from: 'assent', to: 'client', ...call })
      run.tell({ type: 'message', from: 'client', to: 'assent', line: statusLine(204) })
      run.deliver('callback', fields)
    }
    return { status: 204 }
  }

  #takeReturn(fields: Fields): Reply {
    const run = this.#run
    if (!run || fields.state !== run.secret) return NOT_FOUND
    run.tell({ type: 'message', from: 'phone', to: 'client', line: `GET ${ROUTES.return}`, body: fields })
    run.deliver('return', fields)
    return returnPage()
  }
}

export function fieldsOf(form: Buffer): Fields {
  return Object.fromEntries(new URLSearchParams(String(form)))
}
