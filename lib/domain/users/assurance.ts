import type { Settings } from '../../base/runtime/settings.ts'
import type { Decision } from '../../data/store/transaction-item.ts'
import type { User } from '../../data/store/users.ts'

/** How the user authenticated. It reports what actually happened, not what the client requested. */
export type Assurance = Pick<Decision, 'method' | 'acr' | 'amr' | 'credential' | 'device'>

/** An SMS code proves only that the user has the phone number. */
export const SMS_CODE: Assurance = { method: 'SMS_OTP', acr: '2', amr: ['sms', 'otp'], credential: 'phone_number' }

/** The methods of signing in and of passkeys. Each channel adds its own. */
export const AMR_VALUES = ['sms', 'otp', 'user', 'swk', 'hwk', 'mfa']

/** The authentication strengths, weakest first. */
export const STRENGTH = { possession: 0, passkey: 1, verifiedPasskey: 2, operatorsApp: 3 } as const
export type Strength = (typeof STRENGTH)[keyof typeof STRENGTH]

const MODRNA_POLICY = 'http://schemas.openid.net/policies/modrna'

/** The strength that each level requires, by vocabulary: ISO/IEC 29115, and MODRNA's short and long names. */
const VOCABULARIES: ReadonlyMap<string, Strength>[] = [
  new Map([
    ['1', STRENGTH.possession],
    ['2', STRENGTH.possession],
    ['3', STRENGTH.verifiedPasskey],
    ['4', STRENGTH.operatorsApp],
  ]),
  new Map([
    ['mod-pr', STRENGTH.passkey],
    ['mod-mf', STRENGTH.verifiedPasskey],
  ]),
  new Map([
    [`${MODRNA_POLICY}/phishing-resistant`, STRENGTH.passkey],
    [`${MODRNA_POLICY}/multi-factor`, STRENGTH.verifiedPasskey],
  ]),
]
const LEVELS: ReadonlyMap<string, Strength> = new Map(VOCABULARIES.flatMap((levels) => [...levels]))

/** Every level that Assent knows, and that the operator's app may assert. */
export const ACR_VALUES = [...LEVELS.keys()]

/** The levels that a person can really reach in this deployment. */
export function reachableAcrValues({ authenticatorApp }: Settings): string[] {
  return authenticatorApp ? ACR_VALUES : ACR_VALUES.filter((acr) => acr !== '1' && acr !== '4')
}

export function strongestOf({ passkeys = [] }: User): Strength {
  if (passkeys.length === 0) return STRENGTH.possession
  return passkeys.some(({ verifies_user }) => verifies_user) ? STRENGTH.verifiedPasskey : STRENGTH.passkey
}

/** Returns the strength of the first requested level that the user can meet, or else `best`, their strongest method. */
export function requiredStrength(requested: string[], best: Strength): Strength {
  const needs = requested.flatMap((acr) => LEVELS.get(acr) ?? [])
  return needs.find((need) => need <= best) ?? (needs.length > 0 ? best : STRENGTH.possession)
}

export function strengthOfAcr(acr: string): Strength {
  return LEVELS.get(acr) ?? STRENGTH.possession
}

/** Returns the first of these levels that `strength` meets. */
export function firstMet(levels: string[], strength: Strength): string | undefined {
  return levels.find((acr) => (LEVELS.get(acr) ?? Number.POSITIVE_INFINITY) <= strength)
}

/** Returns the highest level that `strength` meets, in the vocabulary of the client's request where possible. */
export function acrOf(strength: Strength, requested: string[]): string {
  const asked = vocabulariesOf(requested)
  return (
    firstMet(
      [...asked, ...VOCABULARIES].flatMap((levels) => [...levels.keys()].reverse()),
      strength,
    ) ?? SMS_CODE.acr
  )
}

/**
 * Translates a recorded level into the vocabulary of the client's request. The result is never stronger than `acr`, so
 * levels 1 and 2, for which MODRNA has no name, stay as they are.
 */
export function reportedAcr(acr: string, requested: string[]): string {
  const asked = vocabulariesOf(requested)
  const strength = strengthOfAcr(acr)
  const isUnderstood = asked.length === 0 || asked.some((levels) => levels.has(acr))
  return isUnderstood || strength === STRENGTH.possession ? acr : acrOf(strength, requested)
}

function vocabulariesOf(requested: string[]): ReadonlyMap<string, Strength>[] {
  return requested.flatMap((acr) => VOCABULARIES.filter((levels) => levels.has(acr)))
}
