import { Cache } from '../../base/runtime/cache.ts'
import { type Clock, endOfWindow, MINUTE } from '../../base/runtime/clock.ts'
import type { Rates } from '../store/rates.ts'

/**
 * Each refill requests as much as the instance has used so far, which keeps both unused quota and table writes low when
 * there are many instances.
 */
const SHARE = { least: 32, mostOfLimit: 1 / 50 }

interface Share {
  left: number
  spent: number
  /** The quota for this window is exhausted. */
  last: boolean
  refill?: Promise<void>
}

/**
 * Per-minute rate limits that all instances share. An instance reserves a share in the table and spends it from memory,
 * so a limit is never exceeded and most requests need no DynamoDB call. Other instances cannot use what it leaves
 * unspent.
 */
export class Quotas {
  readonly #rates: Rates
  readonly #now: Clock
  readonly #shares: Cache<Share>

  constructor(rates: Rates, now: Clock) {
    this.#rates = rates
    this.#now = now
    this.#shares = new Cache(MINUTE, now)
  }

  /**
   * Takes one from this minute's quota. Returns false if none is left. If several callers share the quota, `ownLimit` is
   * the limit for one of them. It sizes the shares, so a caller that spreads its requests over many instances strands
   * no more of the shared quota than of its own.
   */
  take(name: string, limit: number, ownLimit: number = limit): Promise<boolean> {
    return this.#spend(name, limit, ownLimit, 1)
  }

  /** Returns what `take` would return, and takes nothing. */
  hasLeft(name: string, limit: number, ownLimit: number = limit): Promise<boolean> {
    return this.#spend(name, limit, ownLimit, 0)
  }

  async #spend(name: string, limit: number, ownLimit: number, amount: 0 | 1): Promise<boolean> {
    const ends_at = endOfWindow(MINUTE, this.#now())
    const share = await this.#shares.get(`${name} ${ends_at}`, async () => ({ left: 0, spent: 0, last: false }))
    while (share.left === 0) {
      if (share.last) return false
      const wanted = Math.min(
        Math.max(SHARE.least, share.spent),
        Math.ceil(Math.min(limit, ownLimit) * SHARE.mostOfLimit),
      )
      share.refill ??= this.#rates
        .take({ name, limit, ends_at }, wanted)
        .then((taken) => void Object.assign(share, { left: taken, last: taken === 0 }))
        .finally(() => delete share.refill)
      await share.refill
    }
    share.left -= amount
    share.spent += amount
    return true
  }
}
