import { OAuthError, refusal } from '../../base/http/errors.ts'
import type { HttpResponse } from '../../base/http/response.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import { ANY_RESOURCE, type Consent } from '../../data/store/consents.ts'
import type { User } from '../../data/store/users.ts'
import { isDocumentUrl, isPublic } from '../../domain/clients/identity.ts'
import { profileOf } from '../../domain/clients/profiles.ts'
import { isClaimableByAnyApp, isOnDevice } from '../../domain/clients/redirect-uris.ts'
import { isPurpose } from '../../domain/clients/scopes.ts'
import { findConsent } from '../../domain/lifecycle/consents.ts'
import type { Browser } from '../../domain/sessions/browser.ts'
import { type SignedIn, strengthOfSession } from '../../domain/sessions/session.ts'
import { firstMet, requiredStrength, STRENGTH, type Strength, strongestOf } from '../../domain/users/assurance.ts'
import { findByLoginHint, typedFormOf } from '../../domain/users/login-hint.ts'
import { subjectFor } from '../../domain/users/subjects.ts'
import { accountChoicePage } from '../../pages/consent.ts'
import { viewFor } from '../../pages/view.ts'
import { askConsent, scopeToAllow } from './consent-form.ts'
import { grant } from './grant.ts'
import type { AuthorizationRequest } from './request.ts'
import { askIdentifier, askPasskey, sealSignIn } from './sign-in-forms.ts'

/** The state of an authorization request between pages. It is carried in their forms. */
export interface Flow {
  request: AuthorizationRequest
  /** The session that the person has started or picked for this request. */
  chosen?: string
}

/** Core §3.1.2.3 and §3.1.2.4: the next page that the request needs or, when it needs none, the response. */
export async function advance(
  flow: Flow,
  client: Client,
  signedIn: SignedIn | undefined,
  browser: Browser,
  provider: MessagingProvider,
): Promise<HttpResponse> {
  const { request } = flow
  const silent = request.prompt.includes('none')
  const signIn = (reason: OAuthError): HttpResponse => {
    if (silent) throw reason
    return askIdentifier(browser, { request, client }, typedFormOf(request.login_hint))
  }

  const chosen = signedIn !== undefined && flow.chosen === signedIn.session.id
  if (!signedIn || signedIn.session.authentication.at < request.not_before) {
    return signIn(refusal('login_required', 'the user is not signed in, or not recently enough'))
  }
  const { user, session } = signedIn
  const otherAccount = new OAuthError(
    profileOf(client).errors.otherAccount,
    'another user than the one named is signed in',
  )
  const sub = subjectFor(user.id, client, provider.vault)
  const switchAccount = (): HttpResponse => {
    if (chosen) throw otherAccount
    return signIn(otherAccount)
  }
  if ((request.hinted ?? sub) !== sub) return switchAccount()

  const scope = scopeToAllow(request)
  const consented = await isConsented(scope, request, user, client, provider)
  // A client that did not ask for lasting access can still sign in silently without it.
  if (silent && !consented && request.offline_implied) {
    const online = {
      ...request,
      scope: request.scope.filter((name) => name !== 'offline_access'),
      offline_implied: false,
    }
    return advance({ ...flow, request: online }, client, signedIn, browser, provider)
  }
  // This is checked before any user identifier that the client could guess, so that a client without consent cannot
  // probe who is signed in.
  if (silent && !consented) throw refusal('consent_required', 'the user has not allowed this client that scope')
  if ((request.subject ?? sub) !== sub) return switchAccount()
  if (!chosen && request.login_hint && (await findByLoginHint(request.login_hint, client, provider))?.id !== user.id) {
    return signIn(otherAccount)
  }

  if (!chosen && request.prompt.includes('select_account')) {
    const view = viewFor(browser.request, [...request.ui_locales, user.claims.locale])
    return accountChoicePage(view, { flow: sealSignIn(browser, { request, shown: session.id }), client, user })
  }
  const needed = strengthToGrant(request, user)
  // Tokens will report the session's level too, and must not credit a passkey with details that it never signed.
  const signedWith = Math.max(needed, strengthOfSession(session)) as Strength
  if (request.details && signedWith > STRENGTH.possession) {
    return askConsent(request, client, signedIn, { signedWith }, browser, provider)
  }
  if (strengthOfSession(session) < needed) {
    if (silent) throw refusal('login_required', 'the user must use their passkey to reach the requested acr')
    return askPasskey(browser, { request, client }, user, needed)
  }
  if (consented) return grant(request, client, signedIn, browser.request, provider)
  return askConsent(request, client, signedIn, {}, browser, provider)
}

async function isConsented(
  scope: string[],
  request: AuthorizationRequest,
  user: User,
  client: Client,
  provider: Provider,
): Promise<boolean> {
  // RFC 8252 §8.6: if the app's identity cannot be verified, the user is asked for consent every time.
  const anonymous = isDocumentUrl(client.id)
    ? isOnDevice(request.redirect_uri)
    : isPublic(client.metadata) && isClaimableByAnyApp(request.redirect_uri, client.metadata)
  if (anonymous || request.details || request.prompt.includes('consent')) return false
  const consent = await findConsent(user, client, provider)
  // Consent is stored as one set of scopes, so with two purposes it is unknown which scope was allowed for which.
  if (profileOf(client).purposes && [...(consent?.scope ?? [])].filter(isPurpose).length > 1) return false
  if (!consent || !scope.every((name) => consent.scope.has(name))) return false
  // The operator has not chosen the APIs of these clients, such as MCP servers, so the person allows each one.
  const choosesItsApis = isDocumentUrl(client.id) || (profileOf(client).plainOAuth && !scope.includes('openid'))
  return !choosesItsApis || coversResources(consent, request.resources)
}

function coversResources({ resources: allowed }: Consent, resources: string[] = [ANY_RESOURCE]): boolean {
  return !allowed || allowed.has(ANY_RESOURCE) || resources.every((uri) => allowed.has(uri))
}

/** Core §5.5.1.1: if the user cannot meet a requested level, their strongest method is used, unless it is essential. */
function strengthToGrant({ acr }: AuthorizationRequest, user: User): Strength {
  const best = strongestOf(user)
  if (acr.essential && !firstMet(acr.values, best)) {
    throw refusal('unmet_authentication_requirements', 'the user cannot reach the essential acr')
  }
  return requiredStrength(acr.values, best)
}
