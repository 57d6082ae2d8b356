import { createReadStream, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { connectionTo } from '../local/connection.ts'
import { adminAccessTo } from '../local/gateway-client.ts'
import type { LocalInfo } from '../local/stack.ts'
import { EXIT, Failure } from './command.ts'
import type { LogLine, Target } from './target.ts'

/** The local stack that is running on this data folder. */
export function localTarget(data: string): Target {
  let info: LocalInfo
  try {
    info = JSON.parse(readFileSync(join(data, 'local.json'), 'utf8')) as LocalInfo
  } catch {
    const advice = 'Start one with `assent local`, name its folder with --data, or name a deployed stack with --stack.'
    throw new Failure(`No local stack is running on ${data}. ${advice}`, EXIT.unreachable)
  }
  return {
    ...adminAccessTo(info),
    issuer: info.outputs.Issuer,
    outputs: info.outputs,
    deployed: false,
    connections: { sqs: connectionTo(info.sqs_url), lambda: connectionTo(info.lambda_url), sns: {} },
    linesAbout: async (reference, since) => {
      const lines: LogLine[] = []
      for await (const line of createInterface({ input: createReadStream(join(data, 'functions.log')) })) {
        if (line.includes(`"transaction":"${reference}"`)) lines.push(JSON.parse(line) as LogLine)
      }
      return lines.filter(({ timestamp }) => Date.parse(timestamp) >= since)
    },
  }
}
