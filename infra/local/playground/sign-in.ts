import { randomBytes } from 'node:crypto'
import { PATHS } from '../../../lib/base/http/paths.ts'
import { sha256 } from '../../../lib/base/proofs/hashes.ts'
import { accepted } from './caller.ts'
import { SCOPE, USER } from './cast.ts'
import { ROUTES } from './routes.ts'
import { type Result, type Scene, verified } from './scene.ts'

/** The authorization code flow with PKCE, in the phone's browser. */
export async function signIn(scene: Scene): Promise<Result> {
  const { run, client, origin } = scene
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
  run.tell({ type: 'open', path: `${PATHS.authorize}?${request}` })
  run.tell({ type: 'prompt', hint: 'Sign in on the phone, with the code that it is texted.' })

  const { code = '' } = accepted(await run.next('return'))
  const form = { grant_type: 'authorization_code', code, redirect_uri, code_verifier }
  const tokens = accepted((await client.send('POST', PATHS.token, { form })).body)
  const claims = await verified(tokens.id_token, scene)
  client.useToken(tokens)
  const { name } = accepted((await client.send('GET', PATHS.userinfo)).body)
  return { granted: true, summary: `Signed in as ${name}. The ID token verifies.`, claims }
}
