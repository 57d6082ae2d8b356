import { randomUUID } from 'node:crypto'

/**
 * Hands a function the event that the gateway would make for a caller at `sourceIp`. Over HTTP, every caller of the
 * local stack has the same address. With a `form` the request is a POST.
 */
export function sendFrom({ backstage }, sourceIp, name, path, { form, query = '', cookies } = {}) {
  return backstage.invoke(name, {
    routeKey: `ANY ${path}`,
    rawPath: path,
    rawQueryString: String(query),
    cookies,
    headers: form ? { 'content-type': 'application/x-www-form-urlencoded' } : {},
    body: form && String(form),
    requestContext: {
      http: { method: form ? 'POST' : 'GET', sourceIp },
      requestId: randomUUID(),
      timeEpoch: Date.now(),
    },
  })
}
