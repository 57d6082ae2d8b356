import type { Item } from '../admin/requests.ts'
import { EXIT, Failure } from './command.ts'

/** Most sign-in libraries ask for these scopes, and read the person's name and address from the ID token. */
const SIGN_IN = { scope: 'openid profile email offline_access', id_token_scope_claims: true }
const PUBLIC = { ...SIGN_IN, token_endpoint_auth_method: 'none' }

const PRESETS: Record<string, { usesBrowser: boolean; metadata: Item }> = {
  web: { usesBrowser: true, metadata: SIGN_IN },
  spa: { usesBrowser: true, metadata: { ...PUBLIC, application_type: 'web' } },
  native: { usesBrowser: true, metadata: { ...PUBLIC, application_type: 'native' } },
  backchannel: { usesBrowser: false, metadata: { ...SIGN_IN, backchannel_token_delivery_mode: 'poll' } },
  questioner: { usesBrowser: false, metadata: { scope: 'question' } },
}

export const PRESET_NAMES: string = Object.keys(PRESETS).join(', ')

/** Fills in what is usual for one kind of client. A member that `client` has is kept. */
export function withPreset(name: string | undefined, client: Item): Item {
  if (name === undefined) return client
  const [, preset] = Object.entries(PRESETS).find(([known]) => known === name.trim().toLowerCase()) ?? []
  if (!preset) throw new Failure(`--preset takes one of ${PRESET_NAMES}, and not ${name}.`, EXIT.usage)
  if (preset.usesBrowser && !client.redirect_uris)
    throw new Failure(`--preset ${name} needs --redirect-uri.`, EXIT.usage)
  return { ...preset.metadata, ...client }
}
