import { readForm } from '../../base/http/body.ts'
import { refusal } from '../../base/http/errors.ts'
import type { HttpResponse } from '../../base/http/response.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import { nameOf } from '../../domain/clients/identity.ts'
import { extendConsent } from '../../domain/lifecycle/consents.ts'
import { readAssertion } from '../../domain/passkeys/credentials.ts'
import { consumeChallenge } from '../../domain/passkeys/use.ts'
import type { Browser } from '../../domain/sessions/browser.ts'
import { findSignedIn, startSession } from '../../domain/sessions/session.ts'
import { readDecision } from '../../pages/markup.ts'
import { askConsent, type Consenting, scopeToAllow } from './consent-form.ts'
import { advance } from './flow.ts'
import { grant } from './grant.ts'
import { redirectingErrors } from './response.ts'
import { clientOf } from './start.ts'

/** The answer to the consent page. */
export async function answerConsent(browser: Browser, provider: MessagingProvider): Promise<HttpResponse> {
  const form = readForm(browser.request)
  const { request, shown, signing } = browser.open<Consenting>('consent', form)
  const decision = readDecision(form)
  const [client, signedIn] = await Promise.all([clientOf(request, browser, provider), findSignedIn(browser, provider)])

  const proceed = async (): Promise<HttpResponse> => {
    if (decision === 'deny') throw refusal('access_denied', 'the user denied the request')
    // In another tab the person may have signed out, or in as someone else.
    if (!signedIn || signedIn.session.id !== shown) return advance({ request }, client, signedIn, browser, provider)

    const use = signing && (await consumeChallenge(readAssertion(form), signing, signedIn.user, provider))
    if (signing && !use) {
      return askConsent(request, client, signedIn, { signedWith: signing.needed, failed: true }, browser, provider)
    }
    const consenting = use ? await startSession(signedIn.user, use, browser, provider) : signedIn

    // Approving one payment does not grant lasting consent to the scope that was requested with it.
    if (!request.details) {
      await extendConsent(
        signedIn.user,
        client,
        { scope: scopeToAllow(request), resources: request.resources },
        provider,
      )
    }
    await provider.store.activity.record(signedIn.user.id, {
      type: 'consent_given',
      at: provider.now(),
      ...nameOf(client),
    })
    return grant(request, client, consenting, browser.request, provider)
  }
  return redirectingErrors(request, proceed, browser.request, provider)
}
