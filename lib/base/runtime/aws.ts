/** The SDK waits forever by default, and only warns at `requestTimeout` unless told to throw. */
export const AWS_CLIENT_OPTIONS = {
  maxAttempts: 3,
  cacheMiddleware: true,
  requestHandler: { connectionTimeout: 2000, requestTimeout: 2500, throwOnRequestTimeout: true },
} as const

const TRANSIENT_NAME = /Throttl|ThroughputExceeded|RequestLimitExceeded|TooManyRequests|^TimeoutError$/
const TRANSIENT_CODES = new Set(['ECONNRESET', 'ECONNREFUSED', 'EPIPE', 'ETIMEDOUT', 'EAI_AGAIN'])

interface AwsError extends Error {
  code?: string
  $metadata?: { httpStatusCode?: number }
}

/** Whether AWS was throttling, down or out of reach, so that the same call may succeed shortly. */
export function isTransient(error: unknown): boolean {
  if (!(error instanceof Error)) return false
  const { name, code = '', $metadata }: AwsError = error
  const status = $metadata?.httpStatusCode ?? 0
  return status >= 500 || status === 429 || TRANSIENT_NAME.test(name) || TRANSIENT_CODES.has(code)
}
