// A relying party with no insecure option. It runs as a process of its own, because Node reads NODE_EXTRA_CA_CERTS
// only when it starts. It asks the demo user, and prints the claims of the ID token.
import * as oidc from 'openid-client'

const [issuer, client_id, client_secret] = process.argv.slice(2)
const config = await oidc.discovery(new URL(issuer), client_id, client_secret, undefined, {
  execute: [oidc.enableNonRepudiationChecks],
})
const request = await oidc.initiateBackchannelAuthentication(config, { scope: 'openid', login_hint: '+12025550100' })
const tokens = await oidc.pollBackchannelAuthenticationGrant(config, request)
console.log(JSON.stringify(tokens.claims()))
