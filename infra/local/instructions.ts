import { isLoopback } from '../../lib/base/http/addresses.ts'
import { PATHS } from '../../lib/base/http/paths.ts'
import { CIBA_GRANT } from '../../lib/domain/clients/profiles.ts'
import { DEMO_NUMBER, type Demo } from './demo.ts'
import type { LocalInfo } from './stack.ts'

interface Started {
  info: LocalInfo
  infoFile: string
  playgroundUrl: string
  demo: Demo
  /** Whether `--issuer` was given. */
  behindProxy: boolean
}

/** The message that `assent local` prints when the stack is ready. */
export function instructions({ info, infoFile, playgroundUrl, demo, behindProxy }: Started): string {
  const paragraphs = [
    `Assent is running at ${info.issuer}\nThe admin client's credentials are in ${infoFile}`,
    info.ca_file && howToTrust(info.ca_file),
    behindProxy && whatIsExposed(info),
    behindProxy && !isLoopback(new URL(info.issuer)) && NO_LOOPBACK_CALLS,
    `Try ${isLoopback(new URL(info.issuer)) ? 'every flow' : 'the other flows'} in the playground: ${playgroundUrl}`,
    'Or paste this into another terminal. It asks the demo user to approve, and waits for the tokens:',
    demoCommands(behindProxy ? info.gateway_url : info.issuer, info.ca_file, demo),
    'The text message appears here. Open its link and tap Approve.',
  ]
  return paragraphs.filter(Boolean).join('\n\n')
}

function howToTrust(caFile: string): string {
  return `The stack has its own certificate authority, which has not been installed anywhere. To trust it:
  Node      export NODE_EXTRA_CA_CERTS=${shellQuote(caFile)}
  curl      curl --cacert ${shellQuote(caFile)}
  Browsers  import that file as an authority in the browser's or the system's certificate settings`
}

function whatIsExposed({ gateway_url }: LocalInfo): string {
  return `Point your tunnel or proxy at ${gateway_url}, the gateway, and expose no other port: the playground, the
emulators and the SMS inspector take no credentials. Anyone who can reach the issuer can reach:
  - every protocol endpoint and page, with rate limits that are far higher than a deployment's by default
  - the management API, protected by the admin client's secret
  - client registration, protected by the initial access token in local.json unless --config opens it
  - the demo user, and the demo client, whose secret is printed below
Keep real people's data out of this stack, and close the tunnel when you are done.`
}

const NO_LOOPBACK_CALLS = `Because the issuer is public, Assent calls only public https URLs, as it does on AWS. A callback or jwks_uri on
this machine is refused, so the playground's Ping, Push and Pushed flows do not run.`

/** Commands that start a request and wait for the answer. They need only curl and POSIX tools. */
function demoCommands(url: string, caFile: string | undefined, { client_id, client_secret }: Demo): string {
  const curl = caFile ? `curl -s --cacert ${shellQuote(caFile)}` : 'curl -s'
  return String.raw`CLIENT=${client_id}:${client_secret}
ID=$(${curl} -u $CLIENT ${url}${PATHS.backchannel} \
  -d scope=openid+profile -d login_hint=${encodeURIComponent(DEMO_NUMBER)} -d binding_message=Order+42 |
  sed 's/.*"auth_req_id":"\([^"]*\)".*/\1/')
KEY=$(od -An -N16 -tx1 /dev/urandom | tr -d ' ')
while RESULT=$(${curl} -u $CLIENT ${url}${PATHS.token} -H 'Prefer: wait=25' -H "Idempotency-Key: $KEY" \
  -d grant_type=${CIBA_GRANT} -d "auth_req_id=$ID")
  echo "$RESULT" | grep -q authorization_pending; do :; done; echo "$RESULT"`
}

function shellQuote(text: string): string {
  return `'${text.replaceAll("'", String.raw`'\''`)}'`
}
