import { OAuthError, refusal } from '../../../base/http/errors.ts'
import { applyPatch, type JsonObject } from '../../../base/http/json.ts'
import { validateChanges } from '../../../base/http/validation.ts'
import { newId } from '../../../base/sealing/handles.ts'
import type { Provider } from '../../../data/context/provider.ts'
import type { Claims, User } from '../../../data/store/users.ts'
import { nextRevision } from '../../lifecycle/marks.ts'
import { allClaims } from '../claims.ts'
import { isPossibleNumber, toE164, toEmail } from '../identifiers.ts'
import { hashUserCode } from '../user-code.ts'
import { releaseIdentifiers, reserveIdentifiers } from './reservations.ts'
import { userSchema } from './schema.ts'

export function createUser(submitted: JsonObject, provider: Provider): Promise<User> {
  const now = provider.now()
  const blank = {
    id: newId(),
    revision: 0,
    claims: {},
    disabled: false,
    identifiers: {},
    created_at: now,
    updated_at: now,
  }
  return updateUser(blank, submitted, provider)
}

export async function updateUser(user: User, patch: JsonObject, provider: Provider): Promise<User> {
  // What describeUser adds may be sent back, so that a caller can read, edit and write.
  const {
    sub = user.id,
    updated_at: _updated,
    has_user_code: _hasCode,
    passkeys: _passkeys,
    devices: _devices,
    ...changes
  } = patch
  if (sub !== user.id) throw new OAuthError('invalid_request', 'sub is assigned by Assent and cannot be chosen')

  const current = { ...user.claims, disabled: user.disabled }
  const {
    user_code,
    disabled = false,
    ...submitted
  } = validateChanges(userSchema, applyPatch(current, changes), current)
  const claims = await normalize(submitted, user.claims, changes, provider)
  const keptCode = 'user_code' in changes ? undefined : user.user_code

  const identifiers = await reserveIdentifiers(user.id, claims, user.identifiers, provider)
  const updated = nextRevision(user, {
    claims,
    disabled,
    identifiers,
    user_code: user_code === undefined ? keptCode : hashUserCode(user_code, user.id, provider.vault),
    updated_at: provider.now(),
  })
  if (!(await provider.store.users.save(updated))) {
    await releaseIdentifiers(identifiers, user.identifiers, provider)
    throw changedMeanwhile()
  }
  await releaseIdentifiers(user.identifiers, identifiers, provider)
  return updated
}

export async function deleteUser(user: User, provider: Provider): Promise<void> {
  if (!(await provider.store.users.delete(user))) throw changedMeanwhile()
  await releaseIdentifiers(user.identifiers, {}, provider)
}

export function describeUser(user: User): JsonObject {
  const count = (items: unknown[] = []): number | undefined => items.length || undefined
  const held = {
    has_user_code: user.user_code !== undefined,
    passkeys: count(user.passkeys),
    devices: count(user.devices),
  }
  return { sub: user.id, ...allClaims(user), disabled: user.disabled, ...held }
}

async function normalize(submitted: Claims, before: Claims, changes: JsonObject, provider: Provider): Promise<Claims> {
  const claims = { ...submitted }
  if (submitted.phone_number !== undefined && submitted.phone_number !== before.phone_number) {
    claims.phone_number = await toE164(submitted.phone_number, provider.settings.defaultRegion)
    if (!claims.phone_number || !(await isPossibleNumber(claims.phone_number))) {
      throw new OAuthError(
        'invalid_request',
        'phone_number must be a complete number with its country code, like +12025550143',
      )
    }
  }
  if (submitted.email !== undefined) {
    claims.email = toEmail(submitted.email)
    if (!claims.email) throw new OAuthError('invalid_request', 'email must be one address, like name@example.com')
  }
  // A changed phone number or email address does not inherit the old one's verified status.
  for (const claim of ['phone_number', 'email']) {
    if (claims[claim] !== before[claim] && !(`${claim}_verified` in changes)) delete claims[`${claim}_verified`]
  }
  return claims
}

function changedMeanwhile(): OAuthError {
  return refusal('conflict', 'the user was changed by another request; try again')
}
