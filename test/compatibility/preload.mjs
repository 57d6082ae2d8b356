// Node loads this into each function's process before the bundle, so the deployed code knows nothing of it.
import { detour, OUTSIDE } from './detour.mjs'

detour(OUTSIDE, process.env.OUTSIDE_URL)
if (process.env.RECORDED_AT) setClock(Number(process.env.RECORDED_AT))

/** Stops the clock at `now`. Each invocation then moves it to the time that its event carries as `testClock`. */
function setClock(now) {
  const RealDate = Date
  const readClock = () => now
  globalThis.Date = new Proxy(RealDate, {
    construct: (_date, args, subclass) => Reflect.construct(RealDate, args.length > 0 ? args : [now], subclass),
    get: (_date, name) => (name === 'now' ? readClock : RealDate[name]),
  })

  const { emit } = process
  process.emit = function (name, ...args) {
    if (name === 'message') {
      const [invocation] = args
      const { testClock = now, ...event } = invocation.event
      now = Math.max(now, testClock)
      // The gateway, SQS and Lambda stamp these with the real time, and the function compares them with its own.
      if (event.requestContext) event.requestContext.timeEpoch = now
      for (const { attributes } of event.Records ?? []) if (attributes) attributes.SentTimestamp = String(now)
      Object.assign(invocation, { event, deadline: now + invocation.deadline - RealDate.now() })
    }
    return emit.call(this, name, ...args)
  }
}
