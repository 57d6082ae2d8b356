import { readForm } from '../../base/http/body.ts'
import { OAuthError, refusal } from '../../base/http/errors.ts'
import { parseJsonObject } from '../../base/http/json.ts'
import type { RequestParameters } from '../../base/http/parameters.ts'
import { PATHS } from '../../base/http/paths.ts'
import { type HttpResponse, redirect } from '../../base/http/response.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { ActivityEvent } from '../../data/store/activity.ts'
import type { User } from '../../data/store/users.ts'
import { isClientId, readClient } from '../../domain/clients/find.ts'
import { isDocumentUrl, nameOf } from '../../domain/clients/identity.ts'
import type { DeclaredEvents } from '../../domain/lifecycle/marks.ts'
import { cleanUp } from '../../domain/lifecycle/users.ts'
import { readAttestation } from '../../domain/passkeys/credentials.ts'
import { enrol } from '../../domain/passkeys/enrol.ts'
import { type Browser, deviceLabel } from '../../domain/sessions/browser.ts'
import { REPEAT_WINDOW, type SignedIn, startSession, strengthOfSession } from '../../domain/sessions/session.ts'
import { STRENGTH } from '../../domain/users/assurance.ts'
import type { OwnSettings } from '../../domain/users/change.ts'
import { changeUser } from '../../domain/users/change.ts'
import { newDevice, withDevice, withoutDevices } from '../../domain/users/devices.ts'
import { hashUserCode, userCodeProblem } from '../../domain/users/user-code.ts'
import type { AccountProblem } from '../../pages/account.ts'
import { type AccountState, mayAddPasskey, showAccount } from './overview.ts'
import { usedStrongestMethod } from './owner.ts'

interface Submitted extends SignedIn {
  form: RequestParameters
  state: AccountState
  browser: Browser
  provider: MessagingProvider
}

/** Returns the event to record in the user's activity, or the reason to show the page again. */
type Change = (value: string, submitted: Submitted) => Promise<Omit<ActivityEvent, 'at'> | AccountProblem>

/** The changes, by the field that each of the page's forms sends. */
const CHANGES: Record<string, Change> = {
  credential: addPasskey,

  remove_passkey: async (id, submitted) => {
    await changeOwnUser(({ passkeys }) => ({ passkeys: passkeys?.filter((passkey) => passkey.id !== id) }), submitted)
    return { type: 'passkey_removed' }
  },

  subscription: async (json, submitted) => {
    const { session, browser, provider } = submitted
    const subscription = parseJsonObject(Buffer.from(json), 'subscription')
    const device = newDevice(subscription, deviceLabel(browser.request), session, provider)
    await changeOwnUser((user) => withDevice(user, device), submitted)
    return { type: 'device_added' }
  },

  remove_device: async (id, submitted) => {
    const removedDevice = submitted.user.devices?.find((device) => device.id === id)?.id
    await changeOwnUser((user) => withoutDevices(user, [id]), submitted, { removedDevice })
    return { type: 'device_removed' }
  },

  user_code: async (code, submitted) => {
    if (userCodeProblem(code)) return 'userCode'
    await changeOwnUser(({ id }) => ({ user_code: hashUserCode(code, id, submitted.provider.vault) }), submitted)
    return { type: 'user_code_changed' }
  },

  revoke: revokeAccess,
}

export async function changeAccount(
  owner: SignedIn,
  browser: Browser,
  provider: MessagingProvider,
): Promise<HttpResponse> {
  const form = readForm(browser.request)
  const state = browser.open<AccountState>('account', form)
  if (hasJustAdded(form, owner.user, provider)) return redirect(provider.issuer + PATHS.account, browser.request)
  if (state.session !== owner.session.id) throw refusal('stale_form', 'the page belongs to an earlier sign-in')
  const [field, change] = Object.entries(CHANGES).find(([name]) => form.has(name)) ?? []
  if (!field || !change) throw new OAuthError('invalid_request', 'the form asks for no change')

  const result = await change(form.require(field), { ...owner, form, state, browser, provider })
  if (typeof result === 'string') return showAccount(owner, browser, provider, result)
  await provider.store.activity.record(owner.user.id, { ...result, at: provider.now() })
  return redirect(provider.issuer + PATHS.account, browser.request)
}

async function addPasskey(
  json: string,
  { user, session, form, state, browser, provider }: Submitted,
): ReturnType<Change> {
  const attestation = readAttestation(form)
  const permitted = (current: User): boolean =>
    usedStrongestMethod(session, current) && mayAddPasskey(current, provider)
  const label = deviceLabel(browser.request)
  // A session that began with an SMS code gets here only under `enrolByText`, which makes it as good as a link.
  const maxStrength = session.passkey ? strengthOfSession(session) : STRENGTH.verifiedPasskey
  const added =
    attestation &&
    (await enrol(user.id, { attestation, challenge: state.challenge, label, maxStrength, permitted }, provider))
  if (!added) return 'passkey'
  // The new passkey may now be the user's strongest method, and they have just used it.
  if (!usedStrongestMethod(session, added.user))
    await startSession(added.user, added.use, browser, provider, browser.submissionId(form, json))
  return { type: 'passkey_added' }
}

/** Whether the form has already added its passkey, and has now arrived again. */
function hasJustAdded(form: RequestParameters, { passkeys = [] }: User, { now }: MessagingProvider): boolean {
  const id = readAttestation(form)?.id
  return passkeys.some((passkey) => passkey.id === id && now() < passkey.created_at + REPEAT_WINDOW)
}

async function revokeAccess(client_id: string, submitted: Submitted): ReturnType<Change> {
  const { user, provider } = submitted
  if (!isClientId(client_id) && !isDocumentUrl(client_id))
    throw new OAuthError('invalid_request', 'revoke must be a client_id')
  const client = await readClient(client_id, provider)
  if (client) await changeOwnUser(() => ({}), submitted, { revokedClient: client_id })
  await provider.store.consents.withdraw({ user_id: user.id, client_id })
  return { type: 'consent_revoked', ...(client ? nameOf(client) : { client_id, client_name: client_id }) }
}

/** The session is checked again at the moment of the write, so one that has just ended changes nothing. */
async function changeOwnUser(
  change: (user: User) => OwnSettings,
  { session, provider }: Submitted,
  declared?: DeclaredEvents,
): Promise<void> {
  const ifStillOwner = (user: User): OwnSettings => {
    if (!usedStrongestMethod(session, user)) throw refusal('stale_form', 'the session has ended')
    return change(user)
  }
  await cleanUp(await changeUser(session.user_id, ifStillOwner, provider, declared), provider)
}
