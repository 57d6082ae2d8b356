import type { Settings } from '../../base/runtime/settings.ts'
import type { Decision } from '../../data/store/transaction-item.ts'
import type { User } from '../../data/store/users.ts'

/** How a person answered, which is reported as it happened and never as the client wished. */
export type Assurance = Pick<Decision, 'method' | 'acr' | 'amr'>

// A link or a code shows that the person holds the number or the device, and no more.
export const TEXTED_LINK: Assurance = { method: 'SMS_URL', acr: '2', amr: ['sms', 'user'] }
export const TEXTED_CODE: Assurance = { method: 'SMS_OTP', acr: '2', amr: ['sms', 'otp'] }
export const PUSHED_LINK: Assurance = { method: 'PUSH_URL', acr: '2', amr: ['swk', 'user'] }
export const WEBHOOK_LINK: Assurance = { method: 'PUSH_URL', acr: '2', amr: ['user'] }

export const AMR_VALUES = ['sms', 'otp', 'user', 'swk', 'hwk', 'mfa']

/** What a person can show, weakest first. */
export const PROOF = { possession: 0, passkey: 1, verifiedPasskey: 2, operatorsApp: 3 } as const
export type Proof = (typeof PROOF)[keyof typeof PROOF]

const MODRNA_POLICY = 'http://schemas.openid.net/policies/modrna'

/** Each level with the proof that it takes, by vocabulary: ISO/IEC 29115, and MODRNA's short and long names. */
const VOCABULARIES: ReadonlyMap<string, Proof>[] = [
  new Map([
    ['1', PROOF.possession],
    ['2', PROOF.possession],
    ['3', PROOF.verifiedPasskey],
    ['4', PROOF.operatorsApp],
  ]),
  new Map([
    ['mod-pr', PROOF.passkey],
    ['mod-mf', PROOF.verifiedPasskey],
  ]),
  new Map([
    [`${MODRNA_POLICY}/phishing-resistant`, PROOF.passkey],
    [`${MODRNA_POLICY}/multi-factor`, PROOF.verifiedPasskey],
  ]),
]
const LEVELS: ReadonlyMap<string, Proof> = new Map(VOCABULARIES.flatMap((levels) => [...levels]))

/** Every level that Assent knows, and that the operator's app may assert. */
export const ACR_VALUES = [...LEVELS.keys()]

/** The levels that a person can really reach in this deployment. */
export function reachableAcrValues({ authenticatorApp }: Settings): string[] {
  return authenticatorApp ? ACR_VALUES : ACR_VALUES.filter((acr) => acr !== '1' && acr !== '4')
}

export function bestProofOf({ passkeys = [] }: User): Proof {
  if (passkeys.length === 0) return PROOF.possession
  return passkeys.some(({ verifies_user }) => verifies_user) ? PROOF.verifiedPasskey : PROOF.passkey
}

/** What a person whose best is `best` must show: the first wish that they can meet, or failing that their best. */
export function proofNeeded(wished: string[], best: Proof): Proof {
  const needs = wished.flatMap((acr) => LEVELS.get(acr) ?? [])
  return needs.find((need) => need <= best) ?? (needs.length > 0 ? best : PROOF.possession)
}

export function proofOfLevel(acr: string): Proof {
  return LEVELS.get(acr) ?? PROOF.possession
}

/** The first of these levels that `proof` meets. */
export function firstMet(levels: string[], proof: Proof): string | undefined {
  return levels.find((acr) => (LEVELS.get(acr) ?? Number.POSITIVE_INFINITY) <= proof)
}

/** The highest level that `proof` meets, in the terms in which the client asked if they have one for it. */
export function acrOf(proof: Proof, wished: string[]): string {
  const asked = wished.flatMap((acr) => VOCABULARIES.filter((levels) => levels.has(acr)))
  return (
    firstMet(
      [...asked, ...VOCABULARIES].flatMap((levels) => [...levels.keys()].reverse()),
      proof,
    ) ?? TEXTED_LINK.acr
  )
}
