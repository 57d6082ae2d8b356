import { setTimeout as sleep } from 'node:timers/promises'
import { PATHS } from '../../../lib/base/http/paths.ts'
import { SECOND } from '../../../lib/base/runtime/clock.ts'
import { CIBA_GRANT } from '../../../lib/domain/clients/profiles.ts'
import { accepted } from './caller.ts'
import { SCOPE, USER } from './cast.ts'
import type { Fields } from './run.ts'
import { HELD, type Result, type Scene, verified } from './scene.ts'

export async function poll(scene: Scene): Promise<Result> {
  const { auth_req_id = '', interval } = await start(scene)
  for (;;) {
    const answer = await redeem(auth_req_id, scene, HELD)
    if (answer.error !== 'authorization_pending' && answer.error !== 'slow_down') return conclude(answer, scene)
    await sleep(Number(interval) * SECOND, undefined, { signal: scene.run.signal })
  }
}

export async function ping(scene: Scene): Promise<Result> {
  await start(scene, { client_notification_token: scene.run.secret })
  const { auth_req_id = '' } = await scene.run.next('callback')
  return conclude(await redeem(auth_req_id, scene), scene)
}

export async function push(scene: Scene): Promise<Result> {
  await start(scene, { client_notification_token: scene.run.secret })
  return conclude(await scene.run.next('callback'), scene)
}

async function start({ run, client, message }: Scene, more: Fields = {}): Promise<Fields> {
  const form = { scope: SCOPE, login_hint: USER.phone_number, binding_message: message, ...more }
  const acknowledgement = accepted((await client.send('POST', PATHS.backchannel, { form })).body)
  run.tell({ type: 'prompt', hint: 'Approve or deny on the phone.' })
  return acknowledgement
}

async function redeem(auth_req_id: string, { client }: Scene, headers?: Fields): Promise<Fields> {
  return (await client.send('POST', PATHS.token, { form: { grant_type: CIBA_GRANT, auth_req_id }, headers })).body
}

async function conclude(answer: Fields, scene: Scene): Promise<Result> {
  const claims = await verified(accepted(answer).id_token, scene)
  return { granted: true, summary: 'Approved. The ID token verifies.', claims }
}
