import { type Posted, post } from '../base/http/post.ts'
import { toSeconds } from '../base/runtime/clock.ts'
import type { Provider } from '../data/context/provider.ts'
import type { Transaction } from '../data/store/transaction-item.ts'
import type { User } from '../data/store/users.ts'
import { handleFor } from '../domain/transactions/handles.ts'
import { linkTo } from '../domain/transactions/links.ts'

const TYPE = 'prompt+jwt'

/** Hands the prompt to the operator's own push service, as a JWT that it checks against the published keys. */
export async function promptByWebhook(transaction: Transaction, user: User, op: Provider): Promise<Posted | undefined> {
  const url = op.settings.webhookUrl
  if (!url) return undefined
  const { id, request, client_id, client_name, expires_at } = transaction
  const body = await op.keyring.sign(TYPE, 'ES256', {
    iss: op.issuer,
    aud: url,
    sub: user.id,
    iat: toSeconds(op.now()),
    exp: toSeconds(expires_at),
    // The same in every attempt, so that a repeat can be recognised.
    jti: id,
    request_id: handleFor(['inbox'], transaction, op.vault),
    kind: request.kind,
    client_id,
    client_name,
    link: linkTo(transaction, 'webhook', op),
  })
  return post({ url, headers: { 'content-type': 'application/jwt' }, body }, op.outbound, op.now())
}
