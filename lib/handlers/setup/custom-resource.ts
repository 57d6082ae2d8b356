import { setTimeout as sleep } from 'node:timers/promises'
import type { CloudFormationCustomResourceEvent } from 'aws-lambda'
import { Outbound } from '../../base/http/outbound.ts'
import { describeError, log } from '../../base/runtime/log.ts'
import { environment } from '../../base/runtime/settings.ts'

/** A role that CloudFormation has only just created can take some seconds to be honoured everywhere. */
const PAUSES_MS = [1000, 2000, 4000, 8000, 15_000]

/**
 * Runs `provision` when the stack is created or updated, and always answers CloudFormation, which would otherwise wait.
 * Deleting the stack undoes nothing, because the table outlives it.
 */
export async function answerCloudFormation(
  event: CloudFormationCustomResourceEvent,
  provision: () => Promise<unknown>,
): Promise<void> {
  const { StackId, RequestId, LogicalResourceId, RequestType, ResponseURL } = event
  let outcome: { Status: string; Reason?: string } = { Status: 'SUCCESS' }
  try {
    if (RequestType !== 'Delete') await retry(provision)
  } catch (error) {
    log.error('fault', { fault: describeError(error) })
    outcome = { Status: 'FAILED', Reason: String(error).slice(0, 1000) }
  }

  const body = JSON.stringify({ ...outcome, StackId, RequestId, LogicalResourceId, PhysicalResourceId: 'setup' })
  await retry(async () => {
    const { status } = await new Outbound(environment('ISSUER')).send(ResponseURL, { method: 'PUT', headers: {}, body })
    if (status !== 200) throw new Error(`CloudFormation answered ${status}`)
  })
}

async function retry(action: () => Promise<unknown>): Promise<unknown> {
  for (const pause of PAUSES_MS) {
    try {
      return await action()
    } catch (error) {
      log.warn('retrying', { fault: describeError(error) })
      await sleep(pause)
    }
  }
  return action()
}
