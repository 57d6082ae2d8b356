import { OAuthError } from '../../base/http/errors.ts'
import type { JsonObject } from '../../base/http/json.ts'
import type { Client } from '../../data/store/clients.ts'

/** Reads `disabled` from an operator's request. Disabling leaves a mark, so enabling the client again revives nothing. */
export function readDisabled(
  submitted: JsonObject,
  before: Pick<Client, 'revision' | 'disabled'>,
): Pick<Client, 'disabled' | 'disabled_revision'> {
  if (!('disabled' in submitted)) return {}
  const disabled = submitted.disabled ?? false
  if (typeof disabled !== 'boolean') throw new OAuthError('invalid_client_metadata', 'disabled must be true or false')
  return disabled && !before.disabled ? { disabled, disabled_revision: before.revision + 1 } : { disabled }
}
