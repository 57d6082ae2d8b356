import { readFormOrJson, requireForm } from '../../base/http/body.ts'
import { OAuthError, refusal } from '../../base/http/errors.ts'
import type { HttpRequest } from '../../base/http/request.ts'
import { type HttpResponse, json } from '../../base/http/response.ts'
import { MINUTE } from '../../base/runtime/clock.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client, DeliveryMode } from '../../data/store/clients.ts'
import type { User } from '../../data/store/users.ts'
import { authenticateClient, requireConfidential } from '../../domain/clients/authenticate.ts'
import { clientContext } from '../../domain/clients/identity.ts'
import { backchannelOf, profileOf } from '../../domain/clients/profiles.ts'
import { consumeTokenBinding } from '../../domain/tokens/binding.ts'
import type { PromptingProvider } from '../../domain/transactions/channels.ts'
import { sealTransactionHandle } from '../../domain/transactions/handles.ts'
import { numberToMatch } from '../../domain/transactions/number.ts'
import { openTransaction } from '../../domain/transactions/open.ts'
import { findUserWithinQuotas } from '../../domain/transactions/quotas.ts'
import { tryUserCode, USER_CODE_LOCKOUT } from '../../domain/users/user-code.ts'
import { resolveHint } from './hints.ts'
import { withoutIgnored } from './ignored.ts'
import { readAuthenticationRequest } from './request.ts'
import { unwrapRequest } from './signed-request.ts'

/** The backchannel authentication endpoint, in the order of CIBA §7.2. The user is prompted only if all checks pass. */
export async function startAuthentication(request: HttpRequest, provider: PromptingProvider): Promise<HttpResponse> {
  const sent = readFormOrJson(request)
  const client = await authenticateClient(request, sent, provider)
  requireConfidential(client, request)
  if (!profileOf(client).jsonRequests) requireForm(request)
  const mode = requireBackchannelClient(client)

  const parameters = withoutIgnored(await unwrapRequest(sent, client, provider), client, provider)
  const input = readAuthenticationRequest(parameters, mode, client, provider)
  // CIBA §10.3: a push client never calls the token endpoint, so it presents its DPoP key or certificate here.
  if (mode === 'push') input.request.cnf = await consumeTokenBinding(request, client, provider)
  const { user, spend } = await findUserWithinQuotas(client, provider, () => resolveHint(parameters, client, provider))
  await verifyUserCode(parameters.get('user_code'), user, client, provider)

  const transaction = await openTransaction(user, client, { ...input, onAdmitted: spend }, provider)
  // CIBA §7.3
  return json({
    auth_req_id: sealTransactionHandle(clientContext(client, 'auth_req_id'), transaction, provider.vault),
    expires_in: input.lifetime,
    interval: mode === 'push' ? undefined : provider.settings.pollInterval,
    number_to_match: numberToMatch(transaction, provider.vault),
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

/** CIBA §7.1.2: the user code is a secret, so that knowing a user's number is not enough to send them prompts. */
async function verifyUserCode(code: string | undefined, user: User, client: Client, provider: Provider): Promise<void> {
  if (!client.metadata.backchannel_user_code_parameter || user.user_code === undefined) return
  if (code === undefined) throw refusal('missing_user_code', 'this user has a user code; send it as user_code')

  const guess = await tryUserCode(code, user, client, provider)
  if (guess === 'wrong') throw refusal('invalid_user_code', 'the user code is wrong')
  if (guess === 'locked') {
    const minutes = USER_CODE_LOCKOUT.duration / MINUTE
    throw new OAuthError(
      'invalid_user_code',
      `too many wrong tries: the user code is locked for up to ${minutes} minutes`,
    )
  }
}
