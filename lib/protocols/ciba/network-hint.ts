import { isIPv4, isIPv6 } from 'node:net'
import { OAuthError, tryAgain } from '../../base/http/errors.ts'
import { isJsonObject } from '../../base/http/json.ts'
import { OutboundError } from '../../base/http/outbound.ts'
import { toSeconds } from '../../base/runtime/clock.ts'
import { log } from '../../base/runtime/log.ts'
import { isId, newId } from '../../base/sealing/handles.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Client } from '../../data/store/clients.ts'
import type { User } from '../../data/store/users.ts'
import { findByMsisdn, findUser } from '../../domain/users/find.ts'
import { findByLoginHint } from '../../domain/users/login-hint.ts'

const TYPE = 'hint+jwt'
const LIFETIME_SECONDS = 60

const FORMS = 'tel:+..., ipport: with an address and perhaps a port, or operatortoken: with a token'

/** Resolves CAMARA's `login_hint`. Only the carrier can map an IP address or an operator token to a user. */
export async function findByNetworkHint(
  hint: string,
  client: Client,
  provider: MessagingProvider,
): Promise<User | undefined> {
  const login_hint = hint.trim()
  // A plus that was sent unescaped arrives as a space.
  if (/^tel:[+ ][\d ().-]+$/.test(login_hint)) return findByLoginHint(login_hint, client, provider)
  if (isAddress(login_hint) || /^operatortoken:[\x21-\x7E]{1,8192}$/.test(login_hint)) {
    return askOperator(login_hint, client, provider)
  }
  throw new OAuthError('invalid_request', `login_hint must be ${FORMS}`)
}

function isAddress(hint: string): boolean {
  const [, v4 = '', v6 = '', port = 0] = /^ipport:(?:([\d.]+)|\[([\da-fA-F:.]+)\])(?::(\d{1,5}))?$/.exec(hint) ?? []
  return (isIPv4(v4) || isIPv6(v6)) && Number(port) <= 65_535
}

async function askOperator(login_hint: string, client: Client, provider: MessagingProvider): Promise<User | undefined> {
  const url = provider.settings.hintWebhookUrl
  if (!url) return undefined
  const iat = toSeconds(provider.now())
  const claims = { iss: provider.issuer, aud: url, iat, exp: iat + LIFETIME_SECONDS, jti: newId() }
  const body = await provider.keyring.sign(TYPE, 'ES256', { ...claims, client_id: client.id, login_hint })
  const headers = { 'content-type': 'application/jwt', accept: 'application/json' }
  const answer = await provider.outbound.lookUp(url, { method: 'POST', headers, body }).catch((error: unknown) => {
    throw error instanceof OutboundError ? unavailable(error.message) : error
  })
  if (answer === undefined) return undefined

  const { sub, phone_number } = isJsonObject(answer) ? answer : {}
  if (typeof sub === 'string') return findUser(isId(sub) ? sub : undefined, provider)
  if (typeof phone_number === 'string') return findByMsisdn(phone_number, provider)
  throw unavailable('gave neither sub nor phone_number')
}

/** The reason is for the operator, and is not returned to the client. */
function unavailable(reason: string): OAuthError {
  log.error('hint webhook failed', { reason })
  return tryAgain('login_hint cannot be resolved just now; try again', 2)
}
