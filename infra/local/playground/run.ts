import { EventEmitter, on } from 'node:events'
import { newId } from '../../../lib/base/sealing/handles.ts'

export type Party = 'client' | 'assent' | 'phone'
export type Fields = Record<string, string>

/** The events that are streamed to the page during a run. */
export type RunEvent =
  | { type: 'message'; from: Party; to: Party; line: string; headers?: Fields; body?: unknown }
  | { type: 'sms'; text: string }
  | { type: 'open'; path: string }
  | { type: 'prompt'; hint: string; wantsCode?: boolean }
  | { type: 'result'; granted: boolean; summary: string; claims?: object }

/** What a relying party waits for: a call from Assent, a code from the person, or their browser's return. */
type Arrival = 'callback' | 'code' | 'return'

/** One flow, from the click to its result. */
export class Run {
  /** Used as the notification token and as `state`, so that late messages of an earlier run can be ignored. */
  readonly secret: string = newId()
  readonly idempotencyKey: string = newId()
  readonly report: (event: RunEvent) => void
  readonly #ending = new AbortController()
  readonly signal: AbortSignal = this.#ending.signal
  readonly #emitter = new EventEmitter()
  // Listening from the start, because a callback can overtake the answer to its request.
  readonly #arrivals = on(this.#emitter, 'arrival', { signal: this.signal })

  constructor(listener: (event: RunEvent) => void) {
    this.report = (event) => {
      if (!this.signal.aborted) listener(event)
    }
  }

  deliver(kind: Arrival, fields: Fields): void {
    this.#emitter.emit('arrival', kind, fields)
  }

  /** Rejects if the run ends first. */
  async next(wanted: Arrival): Promise<Fields> {
    for (;;) {
      const { value } = await this.#arrivals.next()
      this.signal.throwIfAborted()
      const [kind, fields] = value as [Arrival, Fields]
      if (kind === wanted) return fields
    }
  }

  end(): void {
    this.#ending.abort()
  }
}
