import { Socket } from 'node:net'

// The recording names two addresses, at which nothing ever listens: every connection to them is sent to a free port
// before it is opened. Their ports are below the range that the system hands out, so no real server is caught by mistake.
export const ISSUER = 'http://localhost:2'
/** The clients' callback endpoints, the push service and the operator's webhook. */
export const OUTSIDE = 'http://127.0.0.1:3'

/** Sends this process's connections for `origin` to the server at `realUrl`. Returns a function that undoes it. */
export function detour(origin, realUrl) {
  const { connect } = Socket.prototype
  const [from, to] = [origin, realUrl].map((url) => Number(new URL(url).port))
  const redirect = (options) => (Number(options?.port) === from ? { ...options, host: '127.0.0.1', port: to } : options)

  Socket.prototype.connect = function (first, ...rest) {
    // Node's own callers pass their arguments as one marked array.
    if (!Array.isArray(first)) return connect.call(this, redirect(first), ...rest)
    first[0] = redirect(first[0])
    return connect.call(this, first, ...rest)
  }
  return () => {
    Socket.prototype.connect = connect
  }
}

/** Gives the template's functions the recording's issuer, and loads preload.mjs into them. `now` sets their clock. */
export function alterFunctions(template, outsideUrl, now = undefined) {
  for (const { Type, Properties } of Object.values(template.Resources)) {
    if (Type !== 'AWS::Lambda::Function') continue
    const { Variables } = Properties.Environment
    Object.assign(Variables, {
      ISSUER,
      NODE_OPTIONS: `${Variables.NODE_OPTIONS ?? ''} --import=${new URL('preload.mjs', import.meta.url)}`,
      OUTSIDE_URL: outsideUrl,
      ...(now && { RECORDED_AT: String(now) }),
    })
  }
}
