import { PATHS, urlOf } from '../../../lib/base/http/paths.ts'
import { accepted } from './caller.ts'
import { USER } from './cast.ts'
import { ROUTES } from './routes.ts'
import type { Fields } from './run.ts'
import { HELD, type Result, type Scene, verified } from './scene.ts'

const ANSWER_ON_PHONE = { type: 'prompt', hint: 'Answer on the phone.' } as const

export async function pulled(scene: Scene): Promise<Result> {
  const { path } = await ask(scene)
  scene.run.tell(ANSWER_ON_PHONE)
  for (;;) {
    const { status, body } = await scene.client.send('GET', path, { headers: HELD })
    if (status !== 304) return conclude(body, scene)
  }
}

export async function pushed(scene: Scene): Promise<Result> {
  const { run, origin } = scene
  await ask(scene, { client_notification_endpoint: origin + ROUTES.callback, client_notification_token: run.secret })
  run.tell(ANSWER_ON_PHONE)
  return conclude(await run.next('callback'), scene)
}

export async function terminated(scene: Scene): Promise<Result> {
  const { run, client } = scene
  const { path, status } = await ask(scene, { wished_qmr: 'SMS_OTP' })
  if (status !== 'verification_code_required')
    throw new Error('This question cannot go in a text. Try one with no link.')

  let hint = 'Type the code from the text. After a no on the phone, any code fetches that no.'
  for (;;) {
    run.tell({ type: 'prompt', hint, wantsCode: true })
    const { code = '' } = await run.next('code')
    const { body } = await client.send('PUT', path, { form: { verification_code: code } })
    const { error_info } = body as { error_info?: Fields }
    if (error_info?.error_code !== 'verification_code_failed') return conclude(body, scene)
    hint = 'That code is wrong. Try again.'
  }
}

async function ask({ client, message }: Scene, more: Fields = {}): Promise<{ path: string; status?: string }> {
  await client.useOwnToken()
  const form = { user_id: USER.phone_number, user_id_type: 'MSISDN', question_to_display: message, wished_qcr: '2' }
  const { id = '', status } = accepted(
    (await client.send('POST', PATHS.questions, { form: { ...form, ...more } })).body,
  )
  return { path: urlOf('', PATHS.question, { id }), status }
}

async function conclude(answer: Fields, scene: Scene): Promise<Result> {
  const claims = await verified(accepted(answer).user_statement_token, scene)
  const granted = claims.statement === 'accepted'
  return { granted, summary: `The answer is ${granted ? 'yes' : 'no'}. The statement verifies.`, claims }
}
