import { randomBytes } from 'node:crypto'
import { PATHS } from '../../../lib/base/http/paths.ts'
import { sha256 } from '../../../lib/base/proofs/hashes.ts'
import { requireSuccess } from './caller.ts'
import { type FlowContext, type Result, verifyToken } from './context.ts'
import { SCOPE, USER } from './fixtures.ts'
import { ROUTES } from './routes.ts'

/** The authorization code flow with PKCE, in the phone's browser. */
export async function signIn(context: FlowContext): Promise<Result> {
  const { run, client, origin } = context
  const redirect_uri = origin + ROUTES.return
  const code_verifier = randomBytes(32).toString('base64url')
  const request = new URLSearchParams({
    response_type: 'code',
    client_id: client.id,
    redirect_uri,
    scope: SCOPE,
    login_hint: USER.phone_number,
    state: run.secret,
    code_challenge: sha256(code_verifier).toString('base64url'),
    code_challenge_method: 'S256',
  })
  run.report({ type: 'open', path: `${PATHS.authorize}?${request}` })
  run.report({ type: 'prompt', hint: 'Sign in on the phone, with the code that it is texted.' })

  const { code = '' } = requireSuccess(await run.next('return'))
  const form = { grant_type: 'authorization_code', code, redirect_uri, code_verifier }
  const tokens = requireSuccess(
    (await client.send('POST', PATHS.token, { form, headers: { 'idempotency-key': run.idempotencyKey } })).body,
  )
  const claims = await verifyToken(tokens.id_token, context)
  client.useToken(tokens)
  const { name } = requireSuccess((await client.send('GET', PATHS.userinfo)).body)
  return { granted: true, summary: `Signed in as ${name}. The ID token verifies.`, claims }
}
