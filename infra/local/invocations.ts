import type { LocalFunction } from './lambda.ts'
import { jsonReply, type Responder, type Running } from './servers.ts'

// The two ways to invoke a function that are neither a route nor a queue.

type Finder = (arnOrName: string) => LocalFunction

export interface ScheduledRule {
  ScheduleExpression: string
  Targets: { Arn: string; Input: string }[]
}

/** EventBridge's stand-in. A failure has been logged by the function's host, and the next hour tries again. */
export function startSchedule({ ScheduleExpression, Targets }: ScheduledRule, find: Finder): Running {
  const hours = /^rate\((\d+) hours?\)$/.exec(ScheduleExpression)?.[1]
  if (!hours) throw new Error(`the local stack cannot run the schedule ${ScheduleExpression}`)
  const run = (): unknown => Promise.allSettled(Targets.map(({ Arn, Input }) => find(Arn).invoke(JSON.parse(Input))))
  const timer = setInterval(run, Number(hours) * 3_600_000)
  return { stop: async () => clearInterval(timer) }
}

/** Lambda's Invoke call. It requires an `Authorization` header, which a web page cannot send cross-site, but does not check it. */
export function lambdaApi(find: Finder): Responder {
  return async ({ url = '', headers }, body) => {
    const name = /^\/2015-03-31\/functions\/(\w+)\/invocations/.exec(url)?.[1]
    const isLocal = /^127\.0\.0\.1:\d+$/.test(headers.host ?? '')
    if (!name || !isLocal || !headers.authorization) return jsonReply({ message: 'Not Found' }, 404)
    try {
      return jsonReply((await find(name).invoke(JSON.parse(String(body) || '{}'))) ?? null)
    } catch (error) {
      return {
        ...jsonReply({ errorMessage: (error as Error).message }),
        headers: { 'x-amz-function-error': 'Unhandled' },
      }
    }
  }
}
