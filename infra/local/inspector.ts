import type { Gate, Sms } from './gate.ts'
import { jsonReply, type Responder } from './servers.ts'

/** A stack that runs for days forgets its oldest texts and calls. */
const REMEMBERED = 100_000

/** Serves `/sms` and `/calls`, so that a relying party's tests can see what the functions did. */
export function inspector(gate: Gate, texts: Sms[]): Responder {
  const calls: object[] = []
  gate.on('sms', (text) => remember(texts, text))
  gate.on('call', ({ input: _input, ...call }) => remember(calls, call))

  return async (request) => {
    const { pathname, searchParams } = new URL(request.url ?? '', 'http://localhost')
    if (pathname === '/calls') return jsonReply(calls.splice(0))
    if (pathname !== '/sms') return jsonReply({ message: 'Not Found' }, 404)
    // An unescaped plus arrives as a space.
    const wanted = searchParams.get('to')?.replace(/^ /, '+')
    return jsonReply(texts.filter(({ to }) => wanted === undefined || to === wanted))
  }
}

function remember<Item>(list: Item[], item: Item): void {
  if (list.push(item) > REMEMBERED) list.splice(0, REMEMBERED / 10)
}
