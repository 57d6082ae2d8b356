import type { HttpResponse } from '../../base/http/response.ts'
import { challengeFor } from '../../base/proofs/evidence.ts'
import { newId } from '../../base/sealing/handles.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import { displayName } from '../../domain/clients/identity.ts'
import { assertionOptions } from '../../domain/passkeys/options.ts'
import type { Browser } from '../../domain/sessions/browser.ts'
import type { SignedIn } from '../../domain/sessions/session.ts'
import type { Strength } from '../../domain/users/assurance.ts'
import { scopeOfClaim } from '../../domain/users/claims.ts'
import { consentPage } from '../../pages/consent.ts'
import { viewFor } from '../../pages/view.ts'
import type { AuthorizationRequest } from './request.ts'

/** What the consent page's form carries. */
export interface Consenting {
  request: AuthorizationRequest
  /** The session that the page was shown to. An answer from any other session is not accepted. */
  shown: string
  /** The challenge that a passkey must sign to approve, and the strength that is required. */
  signing?: { challenge: string; needed: Strength }
}

/** A claim that is asked for by name is shown, and remembered, as the scope that it belongs to. */
export function scopeToAllow({ scope, claims }: AuthorizationRequest): string[] {
  const covering = Object.keys({ ...claims.id_token, ...claims.userinfo }).flatMap((claim) => scopeOfClaim(claim) ?? [])
  return [...new Set([...scope, ...covering])]
}

/** `signedWith` is given if a passkey must sign what the page shows. */
export function askConsent(
  request: AuthorizationRequest,
  client: Client,
  { user, session }: SignedIn,
  { signedWith: needed, failed }: { signedWith?: Strength; failed?: boolean },
  browser: Browser,
  provider: Provider,
): HttpResponse {
  const { details, redirect_uri, ui_locales } = request
  const scope = scopeToAllow(request)
  const asker = { issuer: provider.issuer, client_id: client.id, client_name: displayName(client), id: newId() }
  const challenge = challengeFor({ ...asker, displayed: [details ?? '', ...scope], answer: 'accepted' })
  const signing = needed === undefined ? undefined : { challenge, needed }
  const passkey = signing && { ceremony: assertionOptions(user, signing.needed), challenge }
  const state: Consenting = { request, shown: session.id, signing }
  return consentPage(
    viewFor(browser.request, [...ui_locales, user.claims.locale]),
    { flow: browser.seal('consent', state), client, user },
    {
      scope,
      details,
      resources: request.resources?.filter((uri) => uri !== provider.issuer),
      redirect_uri,
      passkey,
      failed,
    },
  )
}
