import { toSeconds } from '../../base/runtime/clock.ts'
import type { Claims, User } from '../../data/store/users.ts'

/** Core §5.4 */
export const CLAIMS_BY_SCOPE: ReadonlyMap<string, string[]> = new Map([
  [
    'profile',
    [
      ...['name', 'family_name', 'given_name', 'middle_name', 'nickname', 'preferred_username', 'profile'],
      ...['picture', 'website', 'gender', 'birthdate', 'zoneinfo', 'locale', 'updated_at'],
    ],
  ],
  ['email', ['email', 'email_verified']],
  ['address', ['address']],
  ['phone', ['phone_number', 'phone_number_verified']],
])

export function allClaims(user: User): Claims {
  return { ...user.claims, updated_at: toSeconds(user.updated_at) }
}

/** The scope that covers a claim. A client gets no claim whose scope it may not have. */
export function scopeOfClaim(claim: string): string | undefined {
  return [...CLAIMS_BY_SCOPE].find(([, claims]) => claims.includes(claim))?.[0]
}

/** Returns a name by which the user will recognise their account. */
export function accountName({ id, claims }: User): string {
  return String(claims.name ?? claims.email ?? claims.phone_number ?? id)
}
