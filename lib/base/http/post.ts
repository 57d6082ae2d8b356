import { secondsUntil } from '../runtime/clock.ts'
import { type Outbound, OutboundError } from './outbound.ts'

export type SendResult =
  { delivered: true } | { delivered: false; final: boolean; reason: string; status?: number; retryAfter?: number }

export interface Call {
  url: string
  headers: Record<string, string>
  body: string | Buffer
}

/** Calls a client, a push service or the operator, and says whether a failure is worth another try. */
export async function post({ url, headers, body }: Call, outbound: Outbound, now: number): Promise<SendResult> {
  try {
    const { status, headers: answer } = await outbound.send(url, { method: 'POST', headers, body })
    if (status >= 200 && status < 300) return { delivered: true }
    // CIBA §10.2: redirects are not followed. Like a client error, a redirect would recur, so it is not retried.
    const final = status !== 408 && status !== 429 && status < 500
    return {
      delivered: false,
      final,
      status,
      reason: `answered ${status}`,
      retryAfter: readRetryAfter(answer['retry-after'], now),
    }
  } catch (error) {
    if (error instanceof OutboundError) return { delivered: false, final: error.final, reason: error.message }
    throw error
  }
}

/** RFC 9110 §10.2.3: seconds, or a date. */
function readRetryAfter(header: string | undefined, now: number): number | undefined {
  if (header === undefined) return undefined
  const seconds = /^\d+$/.test(header) ? Number(header) : secondsUntil(Date.parse(header), now)
  return Number.isNaN(seconds) ? undefined : seconds
}
