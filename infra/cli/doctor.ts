import { PATHS } from '../../lib/base/http/paths.ts'
import { AdminApi } from '../admin/admin-api.ts'
import { ApiError, ConnectionError, type Item, send } from '../admin/requests.ts'
import { withTemporaryClient } from './ask.ts'
import { type Command, EXIT, exitStatusOf } from './command.ts'
import { table } from './print.ts'
import type { Target } from './target.ts'

interface Finding {
  result: 'ok' | 'warning' | 'failed' | 'skipped'
  detail: string
}

type Check = (target: Target, api: AdminApi) => Promise<Finding>

/** A new AWS account may run only 10 executions at once, and each long poll occupies one. */
const LOW_CONCURRENCY = 100
/** Characters that a gateway which decoded a form itself would change. */
const FORM_PROBE = 'Café + 100% & "a=b", ✓?'

function toFinding(holds: boolean, good: string, bad: string): Finding {
  return holds ? { result: 'ok', detail: good } : { result: 'failed', detail: bad }
}

/** These check what an emulator cannot, such as whether the real gateway passes headers and forms through unchanged. */
const CHECKS: Record<string, Check> = {
  issuer: async (target) => {
    const { Issuer } = target.outputs
    const response = await send(target, Issuer + PATHS.discovery)
    const { issuer } = (await response.json().catch(() => ({}))) as Item
    if (!issuer) return toFinding(false, '', `${Issuer} answers ${response.status}, with no discovery document`)
    return toFinding(issuer === Issuer, Issuer, `discovery names ${issuer}, and the stack ${Issuer}`)
  },
  'WWW-Authenticate': async (target) => {
    const { status, headers } = await send(target, target.issuer + PATHS.userinfo, {
      headers: { authorization: 'Bearer doctor' },
    })
    const arrives = status === 401 && Boolean(headers.get('www-authenticate')?.includes('invalid_token'))
    return toFinding(
      arrives,
      'the challenge arrives under its own name',
      `a bad token got ${status} without the header; clients must read the body`,
    )
  },
  'form decoding, 304': (_target, api) => probeQuestions(api),
  'SMS sandbox': async ({ deployed, connections }) => {
    if (!deployed) return { result: 'skipped', detail: 'the local stack sends no real text' }
    const { GetSMSSandboxAccountStatusCommand, SNSClient } = await import('@aws-sdk/client-sns')
    const { IsInSandbox } = await new SNSClient(connections.sns).send(new GetSMSSandboxAccountStatusCommand({}))
    return IsInSandbox
      ? { result: 'warning', detail: 'the account is in the sandbox, so only verified numbers get texts' }
      : { result: 'ok', detail: 'the account has left the sandbox' }
  },
  'concurrency quota': async ({ deployed, connections }) => {
    if (!deployed) return { result: 'skipped', detail: 'the local stack has none' }
    const { GetAccountSettingsCommand, LambdaClient } = await import('@aws-sdk/client-lambda')
    const { AccountLimit } = await new LambdaClient(connections.lambda).send(new GetAccountSettingsCommand({}))
    const quota = AccountLimit?.UnreservedConcurrentExecutions ?? 0
    const detail = `${quota} unreserved executions at once`
    return quota < LOW_CONCURRENCY
      ? { result: 'warning', detail: `${detail}; each held poll takes one, so ask AWS for more` }
      : { result: 'ok', detail }
  },
}

/** Puts a question to a user who has no number, and removes both the user and the client again. */
async function probeQuestions(api: AdminApi): Promise<Finding> {
  const { sub } = await api.call('POST', PATHS.users, '', { name: 'assent doctor' })
  try {
    return await withTemporaryClient(api, 'assent doctor', async ({ issuer, access_token }) => {
      const headers = { authorization: `Bearer ${await access_token()}` }
      const body = new URLSearchParams({
        user_id: String(sub),
        user_id_type: 'sub',
        wished_qcr: '2',
        question_to_display: FORM_PROBE,
      })
      const asked = await send(api.provider, issuer + PATHS.questions, { method: 'POST', headers, body })
      const { requests } = await api.call('GET', `${PATHS.inbox}?sub=${sub}`)
      const shown = (requests as Item[])[0]?.question
      if (shown !== FORM_PROBE)
        return toFinding(false, '', `a form got ${asked.status}, and its text arrived as ${shown ?? 'nothing'}`)

      const { status } = await send(api.provider, asked.headers.get('content-location') ?? issuer, { headers })
      return toFinding(
        status === 304,
        'a form arrives whole, and a pending question answers 304',
        `a pending question answers ${status}, not 304`,
      )
    })
  } finally {
    await api.call('DELETE', PATHS.user, sub)
  }
}

export const DOCTOR: Command = {
  summary: 'Checks a stack after deployment, and reports the account limits that would hold it back',
  run: async (invocation) => {
    const target = await invocation.target()
    const api = new AdminApi(target)
    const findings: (Finding & { check: string })[] = []
    let failure: number = EXIT.refused
    const failedBy = (error: Error): Finding => {
      const isFromProvider = error instanceof ApiError || error instanceof ConnectionError
      if (isFromProvider && exitStatusOf(error) === EXIT.unreachable) failure = EXIT.unreachable
      return toFinding(false, '', error.message)
    }
    for (const [check, run] of Object.entries(CHECKS)) {
      findings.push({ check, ...(await run(target, api).catch(failedBy)) })
    }
    const failed = findings.some(({ result }) => result === 'failed')
    return {
      data: findings,
      text: table(findings, ['check', 'result', 'detail'], ''),
      status: failed ? failure : EXIT.done,
    }
  },
}
