import { type Item, send } from '../admin/requests.ts'

/** The settings with which the suite runs a plan or a module, such as `{ response_type: 'code' }`. */
export type Variant = Record<string, string>

export interface Module {
  name: string
  variant: Variant
}

/** A URL that a module wants the person to open. */
export interface Visit {
  url: string
  method: string
}

export type Status = 'CREATED' | 'CONFIGURED' | 'RUNNING' | 'WAITING' | 'INTERRUPTED' | 'FINISHED'

export interface LogEntry {
  src: string
  msg?: string
  result?: string
  /** The id of a placeholder that is waiting for a screenshot. */
  upload?: string
}

/** A PNG of one transparent pixel. */
const BLANK_IMAGE =
  'data:image/png;base64,iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNkYPhfDwAChwGA60e6kgAAAABJRU5ErkJggg=='

/** The client of the conformance suite's HTTP API. The suite must run in its development mode, which needs no token. */
export class Suite {
  readonly origin: string

  constructor(origin: string) {
    this.origin = origin
  }

  async version(): Promise<string> {
    return (await this.#call<{ version: string }>('GET', 'server')).version
  }

  /** The suite lists a plan's modules, each with the settings that the plan fixes, only when it creates the plan. */
  async listModules(planName: string, variant: Variant): Promise<Module[]> {
    const query = new URLSearchParams({ planName, variant: JSON.stringify(variant) })
    type Created = { modules: { testModule: string; variant?: Variant }[] }
    const { modules } = await this.#call<Created>('POST', `plan?${query}`, {})
    return modules.map((module) => ({ name: module.testModule, variant: { ...variant, ...module.variant } }))
  }

  /** Returns the id of the run. Most modules start by themselves. */
  async create({ name, variant }: Module, configuration: Item): Promise<string> {
    const query = new URLSearchParams({ test: name, variant: JSON.stringify(variant) })
    return (await this.#call<{ id: string }>('POST', `runner?${query}`, configuration)).id
  }

  async start(id: string): Promise<void> {
    await this.#call('POST', `runner/${id}`)
  }

  async cancel(id: string): Promise<void> {
    await this.#call('DELETE', `runner/${id}`)
  }

  /** Returns a result such as `PASSED`, which is final only once the module has finished. */
  async result(id: string): Promise<string | null> {
    return (await this.#call<{ result: string | null }>('GET', `info/${id}`)).result
  }

  /** Returns the module's status once it is one of `wanted`, or `undefined` after `timeoutMs`, which is 30 s at most. */
  async waitFor(id: string, wanted: Status[], timeoutMs: number): Promise<Status | undefined> {
    const query = new URLSearchParams({ states: wanted.join(','), timeoutMs: String(timeoutMs) })
    return (await this.#call<{ state?: Status }>('GET', `runner/${id}/wait-state?${query}`)).state
  }

  log(id: string): Promise<LogEntry[]> {
    return this.#call('GET', `log/${id}`)
  }

  /** Returns the next URL that the module wants opened, if there is one, and marks it as visited. */
  async takeVisit(id: string): Promise<Visit | undefined> {
    const { browser } = await this.#call<{ browser?: { urlsWithMethod: Visit[] } }>('GET', `runner/${id}`)
    const visit = browser?.urlsWithMethod[0]
    if (visit) await this.#call('POST', `runner/browser/${id}/visit`, new URLSearchParams({ url: visit.url }))
    return visit
  }

  /** A module that wants a screenshot ends only once it has an image. Its result is then `REVIEW`, never `PASSED`. */
  async fillPlaceholder(id: string, placeholder: string): Promise<void> {
    await this.#call('POST', `log/${id}/images/${placeholder}`, BLANK_IMAGE)
  }

  logUrl(id: string): string {
    return `${this.origin}/log-detail.html?log=${id}`
  }

  async #call<Body>(method: string, path: string, body?: Item | URLSearchParams | string): Promise<Body> {
    const url = `${this.origin}/api/${path}`
    const content =
      typeof body === 'object' && !(body instanceof URLSearchParams)
        ? { body: JSON.stringify(body), headers: { 'content-type': 'application/json' } }
        : { body }
    const response = await send({ issuer: this.origin, fetch }, url, { method, ...content })
    const text = await response.text()
    if (!response.ok) {
      const call = `${method} ${new URL(url).pathname}`
      throw new Error(`The suite answered ${call} with ${response.status}: ${text.slice(0, 300)}`)
    }
    return (text ? JSON.parse(text) : undefined) as Body
  }
}
