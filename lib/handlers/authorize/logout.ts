import { readForm, readQueryOrForm } from '../../base/http/body.ts'
import { OAuthError } from '../../base/http/errors.ts'
import type { RequestParameters } from '../../base/http/parameters.ts'
import { PATHS } from '../../base/http/paths.ts'
import { isCrossSitePost } from '../../base/http/request.ts'
import { type HttpResponse, redirect } from '../../base/http/response.ts'
import { toSeconds } from '../../base/runtime/clock.ts'
import { splitWords } from '../../base/runtime/text.ts'
import type { Provider } from '../../data/context/provider.ts'
import { checkJwt } from '../../data/keys/jwt.ts'
import type { Client } from '../../data/store/clients.ts'
import { isRegistered, withQuery } from '../../domain/clients/redirect-uris.ts'
import type { Browser } from '../../domain/sessions/browser.ts'
import { endSession, findSignedIn, type SignedIn } from '../../domain/sessions/session.ts'
import { type IdTokenHint, verifyIdTokenHint } from '../../domain/tokens/id-token.ts'
import { subjectFor } from '../../domain/users/subjects.ts'
import { readDecision } from '../../pages/markup.ts'
import { signedOutPage, signOutPage, stillSignedInPage } from '../../pages/sign-out.ts'
import { viewFor } from '../../pages/view.ts'
import { MAX_URL, repeatAsGet } from './cross-site.ts'
import { MAX_STATE } from './response.ts'
import { requireClient } from './start.ts'

interface Leaving {
  /** The client's post-logout redirect URI, including its `state`. */
  destination?: string
  locales: unknown[]
}

/** RP-Initiated Logout §2. The person is asked, unless the client shows an ID token from this very session. */
export async function logout(browser: Browser, provider: Provider): Promise<HttpResponse> {
  const parameters = readQueryOrForm(browser.request)
  const repeat = repeatAsGet(browser.request, provider.issuer + PATHS.logout, parameters)
  if (repeat) return repeat
  // Without the cookie the session would stay active, although the user and the client were told that it had ended.
  if (isCrossSitePost(browser.request)) {
    throw new OAuthError(
      'invalid_request',
      `a logout request from another site must fit in a URL of ${MAX_URL} characters`,
    )
  }

  const hint = await readHint(parameters, provider)
  const client_id = hint?.aud ?? parameters.get('client_id')
  const client = client_id === undefined ? undefined : await requireClient(client_id, provider)
  const signedIn = await findSignedIn(browser, provider)
  const locales = [...splitWords(parameters.bounded('ui_locales', 512)), signedIn?.user.claims.locale]
  const leaving = { destination: readDestination(parameters, client), locales }

  if (!signedIn || (hint && client && isOfSession(hint, signedIn, client, provider)))
    return leave(leaving, browser, provider)
  return signOutPage(viewFor(browser.request, locales), browser.seal('sign-out', leaving), signedIn.user)
}

export async function answerSignOut(browser: Browser, provider: Provider): Promise<HttpResponse> {
  const form = readForm(browser.request)
  const leaving = browser.open<Leaving>('sign-out', form)
  if (readDecision(form) === 'approve') return leave(leaving, browser, provider)
  return stillSignedInPage(viewFor(browser.request, leaving.locales))
}

async function readHint(parameters: RequestParameters, provider: Provider): Promise<IdTokenHint | undefined> {
  const token = parameters.get('id_token_hint')
  if (token === undefined) return undefined
  return checkJwt(
    () => verifyIdTokenHint(token, parameters.get('client_id'), provider),
    ({ message }) => new OAuthError('invalid_request', `id_token_hint ${message}`),
  )
}

/** §3 */
function readDestination(parameters: RequestParameters, client: Client | undefined): string | undefined {
  const uri = parameters.get('post_logout_redirect_uri')
  if (uri === undefined) return undefined
  if (!client) throw new OAuthError('invalid_request', 'post_logout_redirect_uri needs id_token_hint or client_id')
  if (!isRegistered(uri, client.metadata.post_logout_redirect_uris, client.metadata)) {
    throw new OAuthError('invalid_request', 'post_logout_redirect_uri is not exactly one that this client registered')
  }
  const state = parameters.bounded('state', MAX_STATE)
  return withQuery(uri, new URLSearchParams(state === undefined ? {} : { state }))
}

function isOfSession(
  { sub, auth_time }: IdTokenHint,
  { user, session }: SignedIn,
  client: Client,
  provider: Provider,
): boolean {
  return sub === subjectFor(user.id, client, provider.vault) && auth_time === toSeconds(session.authentication.at)
}

async function leave({ destination, locales }: Leaving, browser: Browser, provider: Provider): Promise<HttpResponse> {
  await endSession(browser, provider)
  return destination ? redirect(destination, browser.request) : signedOutPage(viewFor(browser.request, locales))
}
