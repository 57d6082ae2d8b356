import type { Gate, Sms } from './gate.ts'
import { jsonReply, type Responder } from './servers.ts'

/** A stack that runs for days forgets its oldest SMS messages and calls. */
const MAX_ENTRIES = 100_000

/** Serves `/sms` and `/calls`, so that a relying party's tests can see what the functions did. */
export function inspector(gate: Gate, smsLog: Sms[]): Responder {
  const calls: object[] = []
  gate.on('sms', (sms) => remember(smsLog, sms))
  gate.on('call', ({ input: _input, instance: _instance, ...call }) => remember(calls, call))

  return async (request) => {
    const { pathname, searchParams } = new URL(request.url ?? '', 'http://localhost')
    if (pathname === '/calls') return jsonReply(calls.splice(0))
    if (pathname !== '/sms') return jsonReply({ message: 'Not Found' }, 404)
    // An unescaped plus arrives as a space.
    const wanted = searchParams.get('to')?.replace(/^ /, '+')
    return jsonReply(smsLog.filter(({ to }) => wanted === undefined || to === wanted))
  }
}

function remember<Item>(list: Item[], item: Item): void {
  if (list.push(item) > MAX_ENTRIES) list.splice(0, MAX_ENTRIES / 10)
}
