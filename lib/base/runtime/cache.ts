import type { Clock } from './clock.ts'

/**
 * An in-memory cache for a warm function. TTLs are checked against the clock, because a frozen Lambda runs no timers.
 * Errors and misses are never cached, so a newly created item is found immediately.
 */
export class Cache<Value> {
  readonly #entries = new Map<string, { value: Promise<Value>; until: number }>()
  readonly #lifetime: number
  readonly #now: Clock
  readonly #capacity: number

  constructor(lifetime: number, now: Clock, capacity = 1000) {
    this.#lifetime = lifetime
    this.#now = now
    this.#capacity = capacity
  }

  get(key: string, load: () => Promise<Value>): Promise<Value> {
    const known = this.#entries.get(key)
    if (known && known.until > this.#now()) return known.value

    const entry = { value: load(), until: this.#now() + this.#lifetime }
    const forget = (): void => {
      if (this.#entries.get(key) === entry) this.#entries.delete(key)
    }
    this.#entries.delete(key)
    this.#entries.set(key, entry)
    entry.value.then((value) => (value === undefined ? forget() : this.#trim()), forget)
    return entry.value
  }

  /** Loads afresh. The old value stays in place unless that succeeds. */
  async reload(key: string, load: () => Promise<Value>): Promise<Value> {
    const value = await load()
    this.#entries.set(key, { value: Promise.resolve(value), until: this.#now() + this.#lifetime })
    return value
  }

  #trim(): void {
    for (const oldest of this.#entries.keys()) {
      if (this.#entries.size <= this.#capacity) return
      this.#entries.delete(oldest)
    }
  }
}

/** Runs `load` on first use and keeps its result. After a failure the next use tries again. */
export function lazy<Value>(load: () => Promise<Value>): () => Promise<Value> {
  const cache = new Cache<Value>(Number.POSITIVE_INFINITY, () => 0)
  return () => cache.get('', load)
}
