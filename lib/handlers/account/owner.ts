import { isForm, readForm } from '../../base/http/body.ts'
import { PATHS } from '../../base/http/paths.ts'
import { type HttpResponse, redirect } from '../../base/http/response.ts'
import type { Endpoint } from '../../base/http/serve.ts'
import { MINUTE } from '../../base/runtime/clock.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Session } from '../../data/store/sessions.ts'
import type { User } from '../../data/store/users.ts'
import { heldSession } from '../../domain/lifecycle/held.ts'
import { endedByUser } from '../../domain/lifecycle/standing.ts'
import { CREDENTIAL_FIELD } from '../../domain/passkeys/credentials.ts'
import { type Browser, inBrowser } from '../../domain/sessions/browser.ts'
import { findSignedIn, resumeSession, type SignedIn, strengthOfSession } from '../../domain/sessions/session.ts'
import { strongestOf } from '../../domain/users/assurance.ts'
import type { AccountState } from './overview.ts'

const RECENT = 15 * MINUTE

/** Once a user has a passkey, an SMS code alone can no longer open their account or add another passkey. */
export function usedStrongestMethod(session: Session, user: User): boolean {
  return !endedByUser(heldSession(session), user) && strengthOfSession(session) >= strongestOf(user)
}

/** Requires a recent sign-in with the user's strongest method before showing a page. */
export function forOwner(
  page: (owner: SignedIn, browser: Browser, provider: MessagingProvider) => Promise<HttpResponse>,
): Endpoint<MessagingProvider> {
  return inBrowser(async (browser, provider) => {
    const owner = (await findSignedIn(browser, provider)) ?? (await resumeAfterNewPasskey(browser, provider))
    const proven =
      owner &&
      usedStrongestMethod(owner.session, owner.user) &&
      provider.now() < owner.session.authentication.at + RECENT
    return proven ? page(owner, browser, provider) : redirect(provider.issuer + PATHS.signIn, browser.request)
  })
}

/** Adding a stronger passkey replaces the session, so that form has an ended one if it arrives twice. */
async function resumeAfterNewPasskey(browser: Browser, provider: MessagingProvider): Promise<SignedIn | undefined> {
  if (browser.request.method !== 'POST' || !isForm(browser.request)) return undefined
  const form = readForm(browser.request)
  const [user_id, credential] = [browser.tryOpen<AccountState>('account', form)?.user_id, form.get(CREDENTIAL_FIELD)]
  if (!user_id || !credential) return undefined
  return resumeSession({ user_id, id: browser.submissionId(form, credential) }, browser, provider, { wait: true })
}
