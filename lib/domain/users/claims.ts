import { SECOND, toSeconds } from '../../base/runtime/clock.ts'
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

/** The claims that OpenID Connect Messages draft 12 names differently, each with the claim that replaced it. */
export const DRAFT_CLAIMS: ReadonlyMap<string, string> = new Map([
  ['birthday', 'birthdate'],
  ['updated_time', 'updated_at'],
])

export function allClaims(user: User): Claims {
  return { ...user.claims, updated_at: toSeconds(user.updated_at) }
}

/** Messages draft 12 §2.3.2: returns the values of `DRAFT_CLAIMS`, in the draft's formats. */
export function draftClaimsOf(user: User): Claims {
  const [year, month, day] = String(user.claims.birthdate).split('-')
  return {
    birthday: day && `${month}/${day}/${year}`,
    updated_time: new Date(toSeconds(user.updated_at) * SECOND).toISOString(),
  }
}

/** The scope that covers a claim. A client gets no claim whose scope it may not have. */
export function scopeOfClaim(claim: string): string | undefined {
  return [...CLAIMS_BY_SCOPE].find(([, claims]) => claims.includes(DRAFT_CLAIMS.get(claim) ?? claim))?.[0]
}

/** Returns a name by which the user will recognise their account. */
export function accountName({ id, claims }: User): string {
  return String(claims.name ?? claims.email ?? claims.phone_number ?? id)
}
