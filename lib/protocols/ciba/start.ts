import { readFormOrJson, requireForm } from '../../base/http/body.ts'
import { OAuthError } from '../../base/http/errors.ts'
import type { HttpRequest } from '../../base/http/request.ts'
import { type HttpResponse, json } from '../../base/http/response.ts'
import { MINUTE } from '../../base/runtime/clock.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client, DeliveryMode } from '../../data/store/clients.ts'
import type { User } from '../../data/store/users.ts'
import { authenticateClient, requireConfidential } from '../../domain/clients/authenticate.ts'
import { heldBy } from '../../domain/clients/identity.ts'
import { backchannelOf, profileOf } from '../../domain/clients/profiles.ts'
import { bindingFor } from '../../domain/tokens/binding.ts'
import { handleFor } from '../../domain/transactions/handles.ts'
import { numberToMatch } from '../../domain/transactions/number.ts'
import { openTransaction } from '../../domain/transactions/open.ts'
import { guessUserCode, USER_CODE_LOCKOUT } from '../../domain/users/user-code.ts'
import { resolveHint } from './hints.ts'
import { readAsk } from './request.ts'
import { unwrapRequest } from './signed-request.ts'

/** The backchannel authentication endpoint, in the order of CIBA §7.2. Nobody is disturbed until every check passes. */
export async function startAuthentication(request: HttpRequest, op: MessagingProvider): Promise<HttpResponse> {
  const sent = readFormOrJson(request)
  const client = await authenticateClient(request, sent, op)
  requireConfidential(client)
  if (!profileOf(client).jsonRequests) requireForm(request)
  const mode = requireBackchannelClient(client)

  const parameters = (await unwrapRequest(sent, client, op)).without(profileOf(client).ignored)
  const ask = readAsk(parameters, mode, client, op)
  // CIBA §10.3: a push client never comes to the token endpoint, so this is where it shows its key or certificate.
  if (mode === 'push') ask.request.cnf = await bindingFor(request, client, op)
  const { user, spend } = await resolveHint(parameters, client, op)
  await verifyUserCode(parameters.get('user_code'), user, client, op)

  const transaction = await openTransaction(user, client, { ...ask, onAdmitted: spend }, op)
  // CIBA §7.3
  return json({
    auth_req_id: handleFor(heldBy(client, 'auth_req_id'), transaction, op.vault),
    expires_in: ask.lifetime,
    interval: mode === 'push' ? undefined : op.settings.pollInterval,
    number_to_match: numberToMatch(transaction, op.vault),
  })
}

function requireBackchannelClient(client: Client): DeliveryMode {
  const backchannel = backchannelOf(client.metadata)
  if (backchannel) return backchannel.mode
  const { backchannelGrant, errors } = profileOf(client)
  throw new OAuthError('unauthorized_client', `this client is not registered for the grant type ${backchannelGrant}`, {
    status: errors.unauthorizedClientStatus,
  })
}

/** CIBA §7.1.2: a secret of the person's, so that knowing their number is not enough to make their phone ring. */
async function verifyUserCode(code: string | undefined, user: User, client: Client, op: Provider): Promise<void> {
  if (!client.metadata.backchannel_user_code_parameter || user.user_code === undefined) return
  if (code === undefined) throw new OAuthError('missing_user_code', 'this user has a user code; send it as user_code')

  const guess = await guessUserCode(code, user, op)
  if (guess === 'wrong') throw new OAuthError('invalid_user_code', 'the user code is wrong')
  if (guess === 'locked') {
    const minutes = USER_CODE_LOCKOUT.duration / MINUTE
    throw new OAuthError(
      'invalid_user_code',
      `too many wrong tries: the user code is locked for up to ${minutes} minutes`,
    )
  }
}
