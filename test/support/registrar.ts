import { asAsker } from './asker.ts'
import { bodyOf, send } from './http.ts'
import { CIBA } from './relying-party.ts'
import { REDIRECT_URI, WebApp } from './web-app.ts'

export const SELF_REGISTERED = {
  client_name: 'Example Shop',
  redirect_uris: [REDIRECT_URI],
  grant_types: [CIBA, 'authorization_code', 'client_credentials'],
  backchannel_token_delivery_mode: 'poll',
}

/** The holder of a new initial access token with these terms. */
export async function newRegistrar(assent, terms = {}) {
  const json = { scope: 'openid question offline_access', ...terms }
  const { id, initial_access_token } = bodyOf(await assent.admin('POST', '/admin/initial-access-tokens', json), 201)
  const bearer = assent.secret(initial_access_token)
  const register = (json) => send(`${assent.issuer}/register`, { json: { ...SELF_REGISTERED, ...json }, bearer })
  const newClient = async (json) => {
    const metadata = bodyOf(await register(json), 201)
    for (const name of ['client_secret', 'registration_access_token']) assent.secret(metadata[name])
    return new WebApp(assent, metadata)
  }
  return { id, register, newClient, newAsker: async (json) => asAsker(assent, await newClient(json)) }
}

/** Calls a client's `registration_client_uri`. */
export function manage({ metadata }, method, json = undefined, bearer = metadata.registration_access_token) {
  return send(metadata.registration_client_uri, { method, json, bearer })
}
