import { OAuthError, refusal } from '../../base/http/errors.ts'
import type { RequestParameters } from '../../base/http/parameters.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import { checkJwt, type InvalidJwt } from '../../data/keys/jwt.ts'
import type { Client } from '../../data/store/clients.ts'
import type { User } from '../../data/store/users.ts'
import { profileOf } from '../../domain/clients/profiles.ts'
import { verifyIdTokenHint } from '../../domain/tokens/id-token.ts'
import { findBySubject, findUser } from '../../domain/users/find.ts'
import { findByLoginHint, LOGIN_HINT_FORMS } from '../../domain/users/login-hint.ts'
import { readOneTimeHint, spendOneTimeHint } from '../../domain/users/one-time-hint.ts'
import { type Found, findByHintToken } from './hint-token.ts'
import { findByNetworkHint } from './network-hint.ts'

export const HINTS = ['login_hint', 'login_hint_token', 'id_token_hint'] as const
type Hint = (typeof HINTS)[number]

const FINDERS: Record<Hint, (hint: string, client: Client, provider: MessagingProvider) => Promise<Found>> = {
  login_hint: async (hint, client, provider) => {
    if (profileOf(client).networkHints) return findByNetworkHint(hint, client, provider)
    const once = readOneTimeHint(hint, provider)
    return once ? { once } : findByLoginHint(hint, client, provider)
  },
  login_hint_token: findByHintToken,
  id_token_hint: async (token, client, provider) => {
    const acceptExpired = profileOf(client).acceptsExpiredIdTokenHint
    return findBySubject((await verifyIdTokenHint(token, client.id, provider, { acceptExpired })).sub, client, provider)
  },
}

export interface Resolved {
  user: User
  /** Consumes a single-use identifier. Call it last, so that a rejected request does not use up the identifier. */
  spend?: () => Promise<void>
}

/** The user whom the request names. */
export async function resolveHint(
  parameters: RequestParameters,
  client: Client,
  provider: MessagingProvider,
): Promise<Resolved> {
  const [name, ...others] = HINTS.filter((hint) => parameters.has(hint))
  const { networkHints, errors } = profileOf(client)
  if (networkHints && (name !== 'login_hint' || others.length > 0)) {
    throw new OAuthError('invalid_request', 'send login_hint, and no other hint')
  }
  // CIBA §7.1: one hint, and only one.
  if (!name || others.length > 0) {
    throw new OAuthError('invalid_request', 'send exactly one of login_hint, login_hint_token and id_token_hint')
  }

  const found = await checkJwt(
    () => FINDERS[name](parameters.require(name), client, provider),
    (error) => invalidHint(name, error, client),
  )
  const unknown = (description: string): OAuthError =>
    refusal('unknown_user_id', `${name} ${description}`, { status: errors.unknownUserStatus })

  const user = found && 'once' in found ? await findUser(found.once.user_id, provider) : found
  if (!found || !user)
    throw unknown(`names no known user${name === 'login_hint' && !networkHints ? `; send ${LOGIN_HINT_FORMS}` : ''}`)
  if (!('once' in found)) return { user }
  const spend = async (): Promise<void> => {
    if (!(await spendOneTimeHint(found.once, provider))) throw unknown('is a single-use identifier that has been used')
  }
  return { user, spend }
}

function invalidHint(name: Hint, { message, expired }: InvalidJwt, client: Client): OAuthError {
  const code = expired ? profileOf(client).errors.expiredHints[name] : undefined
  return refusal(code ?? 'invalid_request', `${name} ${message}`)
}
