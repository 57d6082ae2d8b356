import { DAY, HOUR, MINUTE, SECOND } from '../base/runtime/clock.ts'
import type { View } from './view.ts'

const UNITS = [
  ['day', DAY],
  ['hour', HOUR],
  ['minute', MINUTE],
] as const

/** Such as "in 5 minutes" or "2 days ago", which needs no knowledge of the person's time zone. */
export function relativeTime({ language }: View, time: number, now: number): string {
  const [unit, length] = UNITS.find(([, size]) => Math.abs(time - now) >= 2 * size) ?? ['second', SECOND]
  return new Intl.RelativeTimeFormat(language, { numeric: unit === 'second' ? 'auto' : 'always' }).format(
    Math.round((time - now) / length),
    unit,
  )
}

/** Such as "in 15 minutes" or "in 4 hours". It rounds up, so that someone who waits that long is not refused again. */
export function afterWaiting({ language }: View, minutes: number): string {
  const format = new Intl.RelativeTimeFormat(language)
  return minutes < 60 ? format.format(minutes, 'minute') : format.format(Math.ceil(minutes / 60), 'hour')
}
