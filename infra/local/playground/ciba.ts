import { setTimeout as sleep } from 'node:timers/promises'
import { PATHS } from '../../../lib/base/http/paths.ts'
import { SECOND } from '../../../lib/base/runtime/clock.ts'
import { CIBA_GRANT } from '../../../lib/domain/clients/profiles.ts'
import { requireSuccess } from './caller.ts'
import { type FlowContext, LONG_POLL, type Result, verifyToken } from './context.ts'
import { SCOPE, USER } from './fixtures.ts'
import type { Fields } from './run.ts'

export async function poll(context: FlowContext): Promise<Result> {
  const { auth_req_id = '', interval } = await start(context)
  for (;;) {
    const answer = await redeem(auth_req_id, context, LONG_POLL)
    if (answer.error !== 'authorization_pending' && answer.error !== 'slow_down') return conclude(answer, context)
    await sleep(Number(interval) * SECOND, undefined, { signal: context.run.signal })
  }
}

export async function ping(context: FlowContext): Promise<Result> {
  await start(context, { client_notification_token: context.run.secret })
  const { auth_req_id = '' } = await context.run.next('callback')
  return conclude(await redeem(auth_req_id, context), context)
}

export async function push(context: FlowContext): Promise<Result> {
  await start(context, { client_notification_token: context.run.secret })
  return conclude(await context.run.next('callback'), context)
}

async function start({ run, client, message }: FlowContext, more: Fields = {}): Promise<Fields> {
  const form = { scope: SCOPE, login_hint: USER.phone_number, binding_message: message, ...more }
  const acknowledgement = requireSuccess((await client.send('POST', PATHS.backchannel, { form })).body)
  run.report({ type: 'prompt', hint: 'Approve or deny on the phone.' })
  return acknowledgement
}

async function redeem(auth_req_id: string, { client, run }: FlowContext, more?: Fields): Promise<Fields> {
  const headers = { ...more, 'idempotency-key': run.idempotencyKey }
  return (await client.send('POST', PATHS.token, { form: { grant_type: CIBA_GRANT, auth_req_id }, headers })).body
}

async function conclude(answer: Fields, context: FlowContext): Promise<Result> {
  const claims = await verifyToken(requireSuccess(answer).id_token, context)
  return { granted: true, summary: 'Approved. The ID token verifies.', claims }
}
