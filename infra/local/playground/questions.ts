import { PATHS, urlOf } from '../../../lib/base/http/paths.ts'
import { requireSuccess } from './caller.ts'
import { type FlowContext, LONG_POLL, type Result, verifyToken } from './context.ts'
import { USER } from './fixtures.ts'
import { ROUTES } from './routes.ts'
import type { Fields } from './run.ts'

const ANSWER_ON_PHONE = { type: 'prompt', hint: 'Answer on the phone.' } as const

export async function pulled(context: FlowContext): Promise<Result> {
  const { path } = await ask(context)
  context.run.report(ANSWER_ON_PHONE)
  for (;;) {
    const { status, body } = await context.client.send('GET', path, { headers: LONG_POLL })
    if (status !== 304) return conclude(body, context)
  }
}

export async function pushed(context: FlowContext): Promise<Result> {
  const { run, origin } = context
  await ask(context, { client_notification_endpoint: origin + ROUTES.callback, client_notification_token: run.secret })
  run.report(ANSWER_ON_PHONE)
  return conclude(await run.next('callback'), context)
}

export async function terminated(context: FlowContext): Promise<Result> {
  const { run, client } = context
  const { path, status } = await ask(context, { wished_qmr: 'SMS_OTP' })
  if (status !== 'verification_code_required')
    throw new Error('This question cannot go in a text. Try one with no link.')

  let hint = 'Type the code from the text. After a no on the phone, any code fetches that no.'
  for (;;) {
    run.report({ type: 'prompt', hint, wantsCode: true })
    const { code = '' } = await run.next('code')
    const { body } = await client.send('PUT', path, { form: { verification_code: code } })
    const { error_info } = body as { error_info?: Fields }
    if (error_info?.error_code !== 'verification_code_failed') return conclude(body, context)
    hint = 'That code is wrong. Try again.'
  }
}

async function ask({ client, message }: FlowContext, more: Fields = {}): Promise<{ path: string; status?: string }> {
  await client.useOwnToken()
  const form = { user_id: USER.phone_number, user_id_type: 'MSISDN', question_to_display: message, wished_qcr: '2' }
  const { id = '', status } = requireSuccess(
    (await client.send('POST', PATHS.questions, { form: { ...form, ...more } })).body,
  )
  return { path: urlOf('', PATHS.question, { id }), status }
}

async function conclude(answer: Fields, context: FlowContext): Promise<Result> {
  const claims = await verifyToken(requireSuccess(answer).user_statement_token, context)
  const granted = claims.statement === 'accepted'
  return { granted, summary: `The answer is ${granted ? 'yes' : 'no'}. The statement verifies.`, claims }
}
