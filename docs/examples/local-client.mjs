// What the examples share: a client of their own at the local stack. In production the operator registers it once.
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import * as oidc from 'openid-client'

export const data = process.env.ASSENT_DATA ?? '.assent'
/** The person to ask: the local stack's demo user, unless the command line gives a number. */
export const phone = process.argv[2] ?? '+12025550100'

const { issuer, admin, ca_file } = JSON.parse(await readFile(join(data, 'local.json'), 'utf8'))

async function connect({ client_id, client_secret }) {
  const execute = [oidc.enableNonRepudiationChecks]
  // Only a local stack that was started without --https needs this.
  if (issuer.startsWith('http:')) execute.push(oidc.allowInsecureRequests)
  try {
    return await oidc.discovery(new URL(issuer), client_id, undefined, oidc.ClientSecretBasic(client_secret), {
      execute,
    })
  } catch (error) {
    if (!ca_file || error.cause?.code !== 'UNABLE_TO_VERIFY_LEAF_SIGNATURE') throw error
    throw new Error(`Node does not trust the stack's certificate. Set NODE_EXTRA_CA_CERTS to ${ca_file} and try again.`)
  }
}

/** Registers a client, and returns its openid-client configuration. */
export async function register(metadata) {
  const { access_token } = await oidc.clientCredentialsGrant(await connect(admin), { scope: 'admin' })
  const response = await fetch(`${issuer}/admin/clients`, {
    method: 'POST',
    headers: { authorization: `Bearer ${access_token}`, 'content-type': 'application/json' },
    body: JSON.stringify(metadata),
  })
  if (!response.ok) throw new Error(await response.text())
  return connect(await response.json())
}
