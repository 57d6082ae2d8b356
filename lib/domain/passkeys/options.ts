import { randomBytes } from 'node:crypto'
import type { Provider } from '../../data/context/provider.ts'
import type { User } from '../../data/store/users.ts'
import { STRENGTH, type Strength } from '../users/assurance.ts'
import { accountName } from '../users/claims.ts'

export const ES256 = -7
const RS256 = -257
/** The supported algorithms, as COSE identifiers. Together they cover every platform. */
export const ALGORITHMS: number[] = [ES256, RS256]
export const MAX_PASSKEYS = 10

/**
 * The options that a page passes to `navigator.credentials`, without the challenge. Binary members are in base64url.
 */
export type Ceremony = { get: object } | { create: object }

export function newChallenge(): string {
  return randomBytes(32).toString('base64url')
}

function credentialsOf({ passkeys = [] }: User): object[] {
  return passkeys.map(({ id, transports }) => ({ type: 'public-key', id, transports }))
}

/** Without a user, any discoverable passkey for this host is accepted, and it identifies its user. */
export function assertionOptions(user?: User, needed: Strength = STRENGTH.passkey): Ceremony {
  const userVerification = needed >= STRENGTH.verifiedPasskey ? 'required' : 'preferred'
  return { get: { userVerification, allowCredentials: user ? credentialsOf(user) : [] } }
}

/** The relying party id is the full host name (the browser's default), because `execute-api` is a public suffix. */
export function creationOptions(user: User, { settings }: Provider): Ceremony {
  const { email, phone_number } = user.claims
  return {
    create: {
      rp: { name: settings.branding.name },
      user: {
        id: Buffer.from(user.id, 'hex').toString('base64url'),
        name: email ?? phone_number ?? accountName(user),
        displayName: accountName(user),
      },
      pubKeyCredParams: ALGORITHMS.map((alg) => ({ type: 'public-key', alg })),
      authenticatorSelection: { residentKey: 'required', requireResidentKey: true, userVerification: 'preferred' },
      excludeCredentials: credentialsOf(user),
    },
  }
}
