import { post, type SendResult } from '../base/http/post.ts'
import { toSeconds } from '../base/runtime/clock.ts'
import type { Provider } from '../data/context/provider.ts'
import type { Channel, OutgoingPrompt } from '../domain/transactions/channels.ts'
import { sealTransactionHandle } from '../domain/transactions/handles.ts'
import { linkTo } from '../domain/transactions/links.ts'

const TYPE = 'prompt+jwt'

/** Posts the prompt to the operator's own push service, as a JWT that the service checks against the published keys. */
export const webhook: Channel = {
  id: 'webhook',
  assurance: { method: 'PUSH_URL', acr: '2', amr: ['user'], credential: 'operator' },
  appliesTo: (_user, { webhookUrl }) => webhookUrl !== undefined,
  send,
}

async function send({ transaction, user }: OutgoingPrompt, provider: Provider): Promise<SendResult | undefined> {
  const url = provider.settings.webhookUrl
  if (!url) return undefined
  const { id, request, client_id, client_name, expires_at } = transaction
  const body = await provider.keyring.sign(TYPE, 'ES256', {
    iss: provider.issuer,
    aud: url,
    sub: user.id,
    iat: toSeconds(provider.now()),
    exp: toSeconds(expires_at),
    // The same in every attempt, so that a repeat can be recognised.
    jti: id,
    request_id: sealTransactionHandle(['inbox'], transaction, provider.vault),
    kind: request.kind,
    client_id,
    client_name,
    client_name_unverified: transaction.client_name_unverified,
    link: linkTo(transaction, webhook, provider),
  })
  return post({ url, headers: { 'content-type': 'application/jwt' }, body }, provider.outbound, provider.now())
}
