/** Milliseconds since the epoch. Every stored time is in milliseconds; only the wire and TTL use seconds. */
export type Clock = () => number

export const SECOND = 1000
export const MINUTE = 60 * SECOND
export const HOUR = 60 * MINUTE
export const DAY = 24 * HOUR

export function toSeconds(time: number): number {
  return Math.floor(time / SECOND)
}

/** Whole seconds to wait so that `time` has passed. */
export function secondsUntil(time: number, now: number): number {
  return Math.max(0, Math.ceil((time - now) / SECOND))
}

/** When the window of this length that `now` falls in ends: the start of the next minute, for example. */
export function endOfWindow(length: number, now: number): number {
  return (Math.floor(now / length) + 1) * length
}

/** How long it is from `now` until its window of this length ends. */
export function restOfWindow(length: number, now: number): number {
  return endOfWindow(length, now) - now
}
