import { readForm } from '../../base/http/body.ts'
import { PATHS, urlOf } from '../../base/http/paths.ts'
import { pathParameter } from '../../base/http/request.ts'
import { type HttpResponse, redirect } from '../../base/http/response.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { User } from '../../data/store/users.ts'
import { readAttestation } from '../../domain/passkeys/credentials.ts'
import { enrol, findByEnrolmentLink } from '../../domain/passkeys/enrol.ts'
import { creationOptions, newChallenge } from '../../domain/passkeys/options.ts'
import { type Browser, deviceLabel } from '../../domain/sessions/browser.ts'
import { startSession } from '../../domain/sessions/session.ts'
import { STRENGTH } from '../../domain/users/assurance.ts'
import { enrolmentPage, spentEnrolmentPage } from '../../pages/enrolment.ts'
import { viewFor } from '../../pages/view.ts'

/** Opening the link does not consume it. It is consumed only when a passkey is created. */
export async function showEnrolment(browser: Browser, provider: Provider): Promise<HttpResponse> {
  const user = await findByEnrolmentLink(pathParameter(browser.request, 'link'), provider)
  return user ? offer(user, browser, provider) : spentEnrolmentPage(viewFor(browser.request))
}

export async function completeEnrolment(browser: Browser, provider: MessagingProvider): Promise<HttpResponse> {
  const user = await findByEnrolmentLink(pathParameter(browser.request, 'link'), provider)
  if (!user) return spentEnrolmentPage(viewFor(browser.request))

  const form = readForm(browser.request)
  const { challenge } = browser.open<{ challenge: string }>('enrolment', form)
  const attestation = readAttestation(form)
  const permitted = ({ enrolment }: User): boolean => enrolment === user.enrolment
  // The operator has identified the person, so the link allows any passkey.
  const maxStrength = STRENGTH.verifiedPasskey
  const added =
    attestation &&
    (await enrol(
      user.id,
      { attestation, challenge, label: deviceLabel(browser.request), maxStrength, permitted },
      provider,
    ))
  if (!added) return offer(user, browser, provider, true)

  await provider.store.activity.record(user.id, { type: 'passkey_added', at: provider.now() })
  await startSession(added.user, added.use, browser, provider)
  return redirect(provider.issuer + PATHS.account, browser.request)
}

function offer(user: User, browser: Browser, provider: Provider, failed = false): HttpResponse {
  const challenge = newChallenge()
  const action = urlOf('', PATHS.enrolment, { link: pathParameter(browser.request, 'link') })
  const form = {
    action,
    flow: browser.seal('enrolment', { challenge }),
    ceremony: creationOptions(user, provider),
    challenge,
  }
  return enrolmentPage(viewFor(browser.request, [user.claims.locale]), user, form, failed)
}
