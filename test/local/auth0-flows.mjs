// An application written for Auth0, which is given only Assent's domain and a client's credentials. It runs as a
// process of its own, because Node reads NODE_EXTRA_CA_CERTS only when it starts. It asks one user, verifies the access
// token as an API would, and prints the claims of both tokens.
import { setTimeout as sleep } from 'node:timers/promises'
import { AuthClient } from '@auth0/auth0-auth-js'
import { AuthenticationClient } from 'auth0/legacy'
import { JwtVerifier } from 'aws-jwt-verify'
import { decodeJwt } from 'jose'

const { library, issuer, credentials, sub, audience } = JSON.parse(process.argv[2])
const domain = new URL(issuer).host

async function withAuthJs() {
  const auth = new AuthClient({ domain, ...credentials, telemetry: { enabled: false } })
  const request = { loginHint: { sub }, bindingMessage: 'Order 42', authorizationParams: { audience } }
  const { accessToken, idToken } = await auth.backchannelAuthentication(request)
  return { access_token: accessToken, id_token: idToken }
}

async function withAuth0() {
  const { backchannel } = new AuthenticationClient({ domain, ...credentials, telemetry: false })
  const request = { userId: sub, binding_message: 'Order 42', scope: 'openid profile email', audience }
  const { auth_req_id, interval } = await backchannel.authorize(request)
  await sleep(interval * 1000)
  return backchannel.backchannelGrant({ auth_req_id })
}

const tokens = await { '@auth0/auth0-auth-js': withAuthJs, auth0: withAuth0 }[library]()
const access = await JwtVerifier.create({ issuer, audience }).verify(tokens.access_token)
console.log(JSON.stringify({ access, id: decodeJwt(tokens.id_token) }))
