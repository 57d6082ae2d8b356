import { readForm } from '../../base/http/body.ts'
import { PATHS, urlOf } from '../../base/http/paths.ts'
import { pathParameter } from '../../base/http/request.ts'
import { type HttpResponse, redirect } from '../../base/http/response.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { User } from '../../data/store/users.ts'
import { CREDENTIAL_FIELD, readAttestation } from '../../domain/passkeys/credentials.ts'
import { enrol, findByEnrolmentLink, openEnrolmentLink } from '../../domain/passkeys/enrol.ts'
import { creationOptions, newChallenge } from '../../domain/passkeys/options.ts'
import { type Browser, deviceLabel } from '../../domain/sessions/browser.ts'
import { resumeSession, startSession } from '../../domain/sessions/session.ts'
import { STRENGTH } from '../../domain/users/assurance.ts'
import { enrolmentPage, spentEnrolmentPage } from '../../pages/enrolment.ts'
import { viewFor } from '../../pages/view.ts'

/** Opening the link does not consume it. It is consumed only when a passkey is created. */
export async function showEnrolment(browser: Browser, provider: Provider): Promise<HttpResponse> {
  const user = await findByEnrolmentLink(pathParameter(browser.request, 'link'), provider)
  return user ? offer(user, browser, provider) : spentEnrolmentPage(viewFor(browser.request))
}

export async function completeEnrolment(browser: Browser, provider: MessagingProvider): Promise<HttpResponse> {
  const link = pathParameter(browser.request, 'link')
  const user = await findByEnrolmentLink(link, provider)
  const form = readForm(browser.request)
  const id = browser.submissionId(form, form.get(CREDENTIAL_FIELD) ?? '')
  const toAccount = redirect(provider.issuer + PATHS.account, browser.request)
  if (!user) {
    const { user_id } = openEnrolmentLink(link, provider)
    const isRepeat =
      browser.tryOpen('enrolment', form) && (await resumeSession({ user_id, id }, browser, provider, { wait: true }))
    return isRepeat ? toAccount : spentEnrolmentPage(viewFor(browser.request))
  }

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
  await startSession(added.user, added.use, browser, provider, id)
  return toAccount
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
