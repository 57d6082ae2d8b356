import { readForm } from '../../base/http/body.ts'
import { OAuthError, refusal } from '../../base/http/errors.ts'
import { parseJsonObject } from '../../base/http/json.ts'
import type { RequestParameters } from '../../base/http/parameters.ts'
import { PATHS } from '../../base/http/paths.ts'
import { type HttpResponse, redirect } from '../../base/http/response.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { ActivityEvent } from '../../data/store/activity.ts'
import type { User } from '../../data/store/users.ts'
import { findClient, isClientId } from '../../domain/clients/find.ts'
import { nameOf } from '../../domain/clients/identity.ts'
import { readAttestation } from '../../domain/passkeys/credentials.ts'
import { enrol } from '../../domain/passkeys/enrol.ts'
import { type Browser, deviceLabel } from '../../domain/sessions/browser.ts'
import { type SignedIn, startSession } from '../../domain/sessions/session.ts'
import { changeUser } from '../../domain/users/change.ts'
import { addDevice, removeDevices } from '../../domain/users/devices.ts'
import { hashUserCode, userCodeProblem } from '../../domain/users/user-code.ts'
import type { AccountProblem } from '../../pages/account.ts'
import { type AccountState, mayAddPasskey, showAccount } from './overview.ts'
import { usedStrongestMethod } from './owner.ts'

interface Submitted extends SignedIn {
  form: RequestParameters
  state: AccountState
  browser: Browser
  provider: Provider
}

/** Returns the event to record in the user's activity, or the reason to show the page again. */
type Change = (value: string, submitted: Submitted) => Promise<Omit<ActivityEvent, 'at'> | AccountProblem>

/** By the field that each of the page's forms sends. */
const CHANGES: Record<string, Change> = {
  credential: addPasskey,
  remove_passkey: async (id, { user, provider }) => {
    await changeUser(
      user.id,
      ({ passkeys }) => ({ passkeys: passkeys?.filter((passkey) => passkey.id !== id) }),
      provider,
    )
    return { type: 'passkey_removed' }
  },
  subscription: async (json, { user, browser, provider }) => {
    await addDevice(user.id, parseJsonObject(Buffer.from(json), 'subscription'), deviceLabel(browser.request), provider)
    return { type: 'device_added' }
  },
  remove_device: async (id, { user, provider }) => {
    await removeDevices(user.id, [id], provider)
    return { type: 'device_removed' }
  },
  user_code: async (code, { user, provider }) => {
    if (userCodeProblem(code)) return 'userCode'
    await changeUser(user.id, () => ({ user_code: hashUserCode(code, user.id, provider.vault) }), provider)
    return { type: 'user_code_changed' }
  },
  revoke: revokeAccess,
}

export async function changeAccount(owner: SignedIn, browser: Browser, provider: Provider): Promise<HttpResponse> {
  const form = readForm(browser.request)
  const state = browser.open<AccountState>('account', form)
  if (state.session !== owner.session.id) throw refusal('stale_form', 'the page belongs to an earlier sign-in')
  const [field, change] = Object.entries(CHANGES).find(([name]) => form.has(name)) ?? []
  if (!field || !change) throw new OAuthError('invalid_request', 'the form asks for no change')

  const result = await change(form.require(field), { ...owner, form, state, browser, provider })
  if (typeof result === 'string') return showAccount(owner, browser, provider, result)
  await provider.store.activity.record(owner.user.id, { ...result, at: provider.now() })
  return redirect(provider.issuer + PATHS.account, browser.request)
}

async function addPasskey(
  _json: string,
  { user, session, form, state, browser, provider }: Submitted,
): ReturnType<Change> {
  const attestation = readAttestation(form)
  const permitted = (current: User): boolean =>
    usedStrongestMethod(session, current) && mayAddPasskey(current, provider)
  const label = deviceLabel(browser.request)
  const added =
    attestation && (await enrol(user.id, { attestation, challenge: state.challenge, label, permitted }, provider))
  if (!added) return 'passkey'
  // The new passkey may now be the user's strongest method, and they have just used it.
  if (!usedStrongestMethod(session, added.user)) await startSession(added.user, added.use, browser, provider)
  return { type: 'passkey_added' }
}

/** Revokes the tokens first, so that after a partial failure the client is still listed and can be revoked again. */
async function revokeAccess(client_id: string, { user, provider }: Submitted): ReturnType<Change> {
  if (!isClientId(client_id)) throw new OAuthError('invalid_request', 'revoke must be a client_id')
  const grants = (await provider.store.grants.listActive(user.id, provider.now())).filter(
    (grant) => grant.client_id === client_id,
  )
  await Promise.all(grants.map((grant) => provider.store.grants.revoke(grant, provider.now())))
  await provider.store.consents.withdraw({ user_id: user.id, client_id })
  const client = await findClient(client_id, provider)
  return { type: 'consent_revoked', ...(client ? nameOf(client) : { client_id, client_name: client_id }) }
}
