import { EventEmitter, on } from 'node:events'
import { newId } from '../../../lib/base/sealing/handles.ts'

export type Party = 'client' | 'assent' | 'phone'
export type Fields = Record<string, string>

/** What the page is told, as it happens. */
export type Happening =
  | { type: 'message'; from: Party; to: Party; line: string; headers?: Fields; body?: unknown }
  | { type: 'text'; text: string }
  | { type: 'open'; path: string }
  | { type: 'prompt'; hint: string; wantsCode?: boolean }
  | { type: 'result'; granted: boolean; summary: string; claims?: object }

/** What a relying party waits for: a call from Assent, a code from the person, or their browser's return. */
type Arrival = 'callback' | 'code' | 'return'

/** One flow, from the click to its result. */
export class Run {
  /** Its notification token and its `state`, by which what belongs to an earlier run is told apart. */
  readonly secret: string = newId()
  readonly tell: (happening: Happening) => void
  readonly #ending = new AbortController()
  readonly signal: AbortSignal = this.#ending.signal
  readonly #door = new EventEmitter()
  // Listening from the start, because a callback can overtake the answer to its request.
  readonly #arrivals = on(this.#door, 'arrival', { signal: this.signal })

  constructor(listener: (happening: Happening) => void) {
    this.tell = (happening) => {
      if (!this.signal.aborted) listener(happening)
    }
  }

  deliver(kind: Arrival, fields: Fields): void {
    this.#door.emit('arrival', kind, fields)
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
