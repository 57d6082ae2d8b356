import { PATHS } from '../../base/http/paths.ts'
import { type HttpResponse, redirect } from '../../base/http/response.ts'
import type { Endpoint } from '../../base/http/serve.ts'
import { MINUTE } from '../../base/runtime/clock.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Session } from '../../data/store/sessions.ts'
import type { User } from '../../data/store/users.ts'
import { heldSession } from '../../domain/lifecycle/held.ts'
import { endedByUser } from '../../domain/lifecycle/standing.ts'
import { type Browser, inBrowser } from '../../domain/sessions/browser.ts'
import { findSignedIn, type SignedIn, strengthOfSession } from '../../domain/sessions/session.ts'
import { strongestOf } from '../../domain/users/assurance.ts'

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
    const owner = await findSignedIn(browser, provider)
    const proven =
      owner &&
      usedStrongestMethod(owner.session, owner.user) &&
      provider.now() < owner.session.authentication.at + RECENT
    return proven ? page(owner, browser, provider) : redirect(provider.issuer + PATHS.signIn, browser.request)
  })
}
